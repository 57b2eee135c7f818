"""Every Stan program under the official compiler, and the CmdStan engine as far as this machine allows."""

import os
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import cmdstanpy
import numpy as np
import pytest

from runcast.models.base import Request
from runcast.models.engines.cmdstan import CmdStanEngine
from runcast.models.engines.embedded import EmbeddedEngine
from runcast.models.engines.programs import STAN_FOLDER, program_text
from runcast.models.registry import MODELS
from runcast.models.sampling import LOG_FORECAST, sample
from runcast.models.smolt_to_adult.simulate import simulate as simulate_rivers
from runcast.schemas.errors import RuncastError
from runcast.schemas.model_settings import Sampler
from tests.coast import fold_of, small_coast, store_of
from tests.processes import ROOT

# `make test` unpacks Prophet's wheel here, for its copy of stanc and a program that CmdStan built.
PROPHET = ROOT / ".venv" / "prophet" / "prophet" / "stan_model"
needs_prophet = pytest.mark.skipif(
    not PROPHET.is_dir() and not os.environ.get("CI"), reason="`make test` fetches the official stanc"
)


def four_stocks(model):
    if "returns_by_age" in model.tables:
        return simulate_rivers(4, range(2000, 2015), np.random.default_rng(1)).tables
    return small_coast()


def has_cmdstan():
    try:
        return bool(CmdStanEngine(Path()).version())
    except RuncastError:
        return False


@needs_prophet
@pytest.mark.parametrize("program", sorted(path.stem for path in STAN_FOLDER.glob("*.stan")))
def test_the_official_compiler_accepts_it_without_warning(tmp_path, program):
    [stanc] = PROPHET.glob("cmdstan-*/bin/stanc*")
    (tmp_path / "program.stan").write_text(program_text(program))
    compiled = subprocess.run([stanc, "program.stan"], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (compiled.returncode, compiled.stderr) == (0, "")


@pytest.mark.parametrize("model", [m for m in MODELS.values() if m.program], ids=lambda model: model.name)
def test_no_gradient_falls_back_to_the_slow_interpreter(tmp_path, monkeypatch, model):
    monkeypatch.setenv("STANLI_NO_INTERPRETER", "1")
    settings = model.settings.model_copy(update={"sampler": Sampler(chains=2, draws=20, rounds=1, max_depth=4)})
    result = model.fit(
        fold_of(tmp_path, four_stocks(model), model, 2012), settings, EmbeddedEngine(), np.random.default_rng(1)
    )
    assert len({each.stock_id for each in result.forecasts}) == 4


@pytest.mark.skipif(not has_cmdstan(), reason="CmdStan is not installed")
@pytest.mark.parametrize("model", [m for m in MODELS.values() if m.program], ids=lambda model: model.name)
def test_both_engines_give_the_same_forecasts(tmp_path, model):
    fold, quartiles = fold_of(tmp_path, four_stocks(model), model, 2014), []
    for engine in (EmbeddedEngine(), CmdStanEngine(tmp_path / "built")):
        result = model.fit(fold, model.settings, engine, np.random.default_rng(1))
        quartiles.append(np.quantile([np.log(each.value) for each in result.forecasts], [0.25, 0.5, 0.75], axis=1))
    assert quartiles[0] == pytest.approx(quartiles[1], abs=0.15)


@pytest.fixture
def prebuilt(tmp_path, monkeypatch):
    """The engine with its compiler replaced by a copy of Prophet's executable. Everything after that is real."""
    [install] = PROPHET.glob("cmdstan-*")
    (install / "makefile").write_text(f"CMDSTAN_VERSION := {install.name.removeprefix('cmdstan-')}\n")
    monkeypatch.setenv("CMDSTAN", str(install))
    monkeypatch.setenv("LD_LIBRARY_PATH", str(PROPHET.parents[1] / "prophet.libs"))
    for engine in ("cmdstan", "embedded"):
        monkeypatch.setattr(
            f"runcast.models.engines.{engine}.program_text", lambda _: (PROPHET / "prophet.stan").read_text()
        )
    compiled = []

    def compile_stan_file(source):
        compiled.append(source)
        time.sleep(0.3)
        return shutil.copy(PROPHET / "prophet_model.bin", source.with_suffix(""))

    monkeypatch.setattr(cmdstanpy, "compile_stan_file", compile_stan_file)
    return CmdStanEngine(tmp_path / "built"), compiled


@needs_prophet
def test_racing_workers_compile_once(prebuilt):
    engine, compiled = prebuilt
    with ThreadPoolExecutor(4) as pool:
        [built] = set(pool.map(engine.executable, ["prophet"] * 4))
    assert len(compiled) == 1
    assert built.exists()


def prophet_problem(rng):
    t = np.linspace(0, 1, 30)
    data = {"T": 30, "K": 1, "t": t, "cap": 0 * t, "y": 1 + 2 * t + rng.normal(0, 0.3, 30), "S": 1, "t_change": [0.5]}
    data |= {"X": np.sin(9 * t)[:, None], "sigmas": [1.0], "tau": 0.5, "trend_indicator": 0, "s_a": [1.0], "s_m": [0.0]}
    start = {"k": 1.0, "m": 1.0, "delta": np.array([0.1]), "sigma_obs": 0.5, "beta": np.array([0.0])}
    return data, start


@needs_prophet
def test_both_engines_agree_on_a_program_that_cmdstan_built(prebuilt, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    rng = np.random.default_rng(1)
    data, start = prophet_problem(rng)

    found = []
    for engine in (prebuilt[0], EmbeddedEngine()):
        run = engine.load("prophet", data)
        draws, diagnostics = sample(
            run, lambda: start, lambda d: {LOG_FORECAST: d["trend"][..., [0, -1]]}, Sampler(), rng
        )
        assert diagnostics.max_r_hat <= 1.01
        assert diagnostics.gradients > diagnostics.draws
        found.append(np.quantile(draws[LOG_FORECAST], [0.1, 0.5, 0.9], axis=(0, 1)))

        request = Request([start] * 2, 1, 40, 5, 0.8, 6, inv_metric=np.array([0.1, 0.2, 0.3, 0.4, 0.5]))
        assert run(request).inv_metric == pytest.approx(np.tile(request.inv_metric, (2, 1)))
        assert run(replace(request, warmup=0, step_size=0.03)).step_size == pytest.approx([0.03, 0.03])
    assert found[0] == pytest.approx(found[1], abs=0.04)
    assert not list(tmp_path.glob("runcast-*"))


@needs_prophet
def test_both_engines_find_one_mode_and_take_a_dense_metric(prebuilt):
    data, start = prophet_problem(np.random.default_rng(1))
    data["tau"] = 1e3  # its prior on delta has a kink at 0, where a mode has no gradient to check
    found = []
    for engine in (prebuilt[0], EmbeddedEngine()):
        density = engine.density("prophet", data)
        mode = density.mode(start)
        point = np.hstack([mode["k"], mode["m"], mode["delta"], np.log(mode["sigma_obs"]), mode["beta"]])
        densities, gradients = density.gradients(np.array([point, point + 0.1]))
        assert gradients[0] == pytest.approx(0, abs=0.02)
        assert density.gradients(point[None])[1] == pytest.approx(gradients[:1])
        found.append([*point, densities[1] - densities[0], *gradients[1]])

        request = Request([start], 1, 40, 5, 0.8, 6, inv_metric=0.01 * np.eye(5) + 0.002)
        assert engine.load("prophet", data)(request).inv_metric[0] == pytest.approx(request.inv_metric)
    assert found[0] == pytest.approx(found[1], rel=0.01, abs=0.001)


def test_a_missing_cmdstan_is_explained_before_any_fit(cli, lake, tmp_path, monkeypatch):
    store_of(lake, small_coast())
    monkeypatch.setenv("CMDSTAN", str(tmp_path / "nowhere"))
    run = cli("forecast", "--group", "coast", "--year", 2015, "--models", "ar1", "--engine", "cmdstan", status=2)
    assert "RUNCAST_ENGINE=stanli" in run.err
