"""The `runcast serve` process."""

import json
import os
import signal
import socket

import httpx
import pytest

from tests.processes import finished, python

# The API's image has none of these.
WITHOUT_FITTING = """
import sys
sys.modules.update(dict.fromkeys(["dask", "distributed", "stanli", "cmdstanpy", "cloudpickle", "psutil", "filelock"]))
from runcast.services.cli.main import main
main()
"""


@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGTERM to send")
def test_it_logs_json_needs_no_engine_and_stops_cleanly(example, monkeypatch):
    monkeypatch.setenv("RUNCAST_API_KEYS", " one, two ,")
    with python("-c", WITHOUT_FITTING, "serve", "--port", 0, "--store", example.folder) as server:
        url = json.loads(server.stdout.readline())["url"]
        assert url.startswith("http://127.0.0.1:")
        with httpx.Client(base_url=url, trust_env=False, timeout=120) as client:
            assert client.get("/v1/models").status_code == 401
            response = client.get("/v1/models?model=stipm", headers={"Authorization": "Bearer two"})
            assert response.json()["data"][0]["model"] == "stipm"
            server.send_signal(signal.SIGTERM)  # with a connection still open
            *_, request, last = map(json.loads, finished(server).splitlines())
    assert (request["request_id"], request["status"]) == (response.headers["x-request-id"], 200)
    assert (request["path"], request["query"]) == ("/v1/models", "model=stipm")
    assert last["event"] == "stopped"


def test_mistakes_get_one_message(cli, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert "Choose another --port" in cli("serve", "--port", port, status=2).err
        assert "65535" in cli("serve", "--port", 70000, status=2).err
        monkeypatch.setenv("RUNCAST_API_KEYS", " , ")
        assert "holds no key" in cli("serve", "--port", port, status=2).err
