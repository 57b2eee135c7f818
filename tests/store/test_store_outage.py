"""The real commands on S3: what they ask of it, and what the API does when it goes away."""

import json
import socket
from contextlib import suppress

import httpx
import pytest

from tests.deployment.templates import refused
from tests.processes import python, until

RETURNS = "stock_id,return_year,run_size\n" + "".join(f"north,{year},1200\n" for year in range(2005, 2014))
JOB = """
ingest = [{ paths = ["data"], group = "coast" }]
forecast = [{ group = "coast", models = ["trailing_mean"], year = 2014 }]
"""


def test_the_api_outlasts_an_outage_and_the_cloud_roles_allow_every_request(cli, bucket, tmp_path, monkeypatch):
    bucket.put("job/batch.toml", JOB.encode())
    bucket.put("job/data/returns.csv", RETURNS.encode())
    summary = json.loads(cli("batch", f"s3://{bucket.name}/job/batch.toml", "--workers", 1).out)
    run_id = summary["steps"][1]["run_id"]
    assert refused("batch", "BatchRole", bucket.requests) == []
    bucket.requests.clear()

    monkeypatch.setenv("RUNCAST_CACHE", str(tmp_path / "the API's own cache"))
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with (
        (tmp_path / "log").open("w") as log,
        python("-m", "runcast", "serve", "--port", port, stdout=log),
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60) as api,
    ):

        def readiness():
            with suppress(httpx.ConnectError):
                return api.get("/readyz").status_code

        until(lambda: readiness() == 200)
        with bucket.server.away():
            until(lambda: readiness() == 503)
            assert api.get("/healthz").status_code == 200
            for query in ({}, {"run": run_id}):  # neither has been asked for before
                [forecast] = api.get("/v1/forecasts", params={"year": 2014, **query}).json()["data"]
                assert forecast["median"] == pytest.approx(1200, rel=0.05)
            assert len(api.get("/v1/returns").json()["data"]) == 9
        until(lambda: readiness() == 200)
        assert refused("api", "ApiRole", bucket.requests) == []

        (tmp_path / "more.csv").write_text(RETURNS + "north,2014,1300\n")
        cli("ingest", tmp_path / "more.csv", "--group", "coast")
        until(lambda: len(api.get("/v1/returns").json()["data"]) == 10)
