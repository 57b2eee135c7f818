"""Every Stan program under the official compiler, and the CmdStan engine on `ar1`, which compiles in a minute."""

import os
import subprocess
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
from runcast.models.smolt_to_adult.simulate import simulate as simulate_rivers
from runcast.schemas.model_settings import Sampler
from tests.coast import fold_of, small_coast, store_of
from tests.processes import finished, python

# One stock, with no covariate.
AR1_DATA = {"N": 1, "T": 30, "y": np.random.default_rng(1).normal(8, 0.6, (1, 30)), "seen": np.ones((1, 30))}
AR1_DATA |= {"P": 0, "covariates": np.empty((0, 30)), "prior_slope": 1.0, "prior_level": (8.0, 4.0), "prior_sd": 1.0}
AR1_START = {"z_mu": [0.1], "phi": [0.2], "sigma_total": [0.5], "process_share": [0.5], "slope": np.empty((1, 0))}


def four_stocks(model):
    if "returns_by_age" in model.tables:
        return simulate_rivers(4, range(2000, 2015), np.random.default_rng(1)).tables
    return small_coast()


@pytest.fixture(scope="module")
def cmdstan():
    try:
        return Path(cmdstanpy.cmdstan_path())
    except ValueError:
        if "CMDSTAN" in os.environ:
            raise
        pytest.skip("CmdStan is not installed: `make cmdstan`")


@pytest.fixture(scope="module")
def raced(cmdstan, tmp_path_factory):
    """The engine after four workers have asked for `ar1` at once, and what it compiled."""
    engine, compiled, real = CmdStanEngine(tmp_path_factory.mktemp("built")), [], cmdstanpy.compile_stan_file

    def counted(source):
        compiled.append(source.name)
        return real(source)

    with pytest.MonkeyPatch.context() as patch, ThreadPoolExecutor(4) as pool:
        patch.setattr(cmdstanpy, "compile_stan_file", counted)
        list(pool.map(engine.executable, ["ar1"] * 4))
    return engine, compiled


@pytest.fixture
def engines(raced):
    return raced[0], EmbeddedEngine()


@pytest.mark.parametrize("program", sorted(path.stem for path in STAN_FOLDER.glob("*.stan")))
def test_the_official_compiler_accepts_it_without_warning(tmp_path, cmdstan, program):
    (tmp_path / "program.stan").write_text(program_text(program))
    command = [cmdstan / "bin" / "stanc", "program.stan"]
    compiled = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (compiled.returncode, compiled.stderr) == (0, "")


@pytest.mark.parametrize("model", [m for m in MODELS.values() if m.program], ids=lambda model: model.name)
def test_no_gradient_falls_back_to_the_slow_interpreter(tmp_path, monkeypatch, model):
    monkeypatch.setenv("STANLI_NO_INTERPRETER", "1")
    settings = model.settings.model_copy(update={"sampler": Sampler(chains=2, draws=20, rounds=1, max_depth=4)})
    result = model.fit(
        fold_of(tmp_path, four_stocks(model), model, 2012), settings, EmbeddedEngine(), np.random.default_rng(1)
    )
    assert len({each.stock_id for each in result.forecasts}) == 4


def test_racing_workers_compile_once(raced):
    assert raced[1] == ["ar1.stan"]


def test_both_engines_give_the_same_forecasts_and_leave_no_files(engines, tmp_path, monkeypatch):
    model = MODELS["ar1"]
    fold, quartiles = fold_of(tmp_path, small_coast(), model, 2014), []
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    for engine in engines:
        result = model.fit(fold, model.settings, engine, np.random.default_rng(1))
        assert result.diagnostics.gradients > result.diagnostics.draws
        quartiles.append(np.quantile([np.log(each.value) for each in result.forecasts], [0.25, 0.5, 0.75], axis=1))
    assert quartiles[0] == pytest.approx(quartiles[1], abs=0.15)
    assert not list(tmp_path.glob("runcast-*"))


@pytest.mark.parametrize("inv_metric", [np.array([0.1, 0.2, 0.3, 0.4]), 0.1 * np.eye(4) + 0.02], ids=["diag", "dense"])
def test_both_engines_keep_the_metric_and_step_that_they_are_given(engines, inv_metric):
    request = Request([AR1_START] * 2, 1, 40, 5, 0.8, 6, inv_metric=inv_metric)
    for engine in engines:
        run = engine.load("ar1", AR1_DATA)
        assert run(request).inv_metric == pytest.approx(np.array([inv_metric] * 2))
        assert run(replace(request, warmup=0, step_size=0.03)).step_size == pytest.approx([0.03, 0.03])


def test_both_engines_find_one_mode_and_one_gradient(engines):
    points, found = np.random.default_rng(1).normal(0, 0.5, (3, 4)), []
    for engine in engines:
        density = engine.density("ar1", AR1_DATA)
        densities, gradients = density.gradients(points)
        assert density.gradients(points[1:2])[1] == pytest.approx(gradients[1:2])
        mode = np.hstack([np.ravel(value) for value in density.mode(AR1_START).values()])
        found.append((mode, np.hstack([densities - densities[0], gradients.ravel()])))
    assert found[0][0] == pytest.approx(found[1][0], abs=0.005)
    assert found[0][1] == pytest.approx(found[1][1], rel=1e-8)


def test_a_missing_cmdstan_is_explained_before_any_fit(cli, lake, tmp_path, monkeypatch):
    store_of(lake, small_coast())
    monkeypatch.setenv("CMDSTAN", str(tmp_path / "nowhere"))
    run = cli("forecast", "--group", "coast", "--year", 2015, "--models", "ar1", "--engine", "cmdstan", status=2)
    assert "RUNCAST_ENGINE=stanli" in run.err


@pytest.mark.parametrize(("engine", "absent"), [("cmdstan", "stanli"), ("stanli", "cmdstanpy")])
def test_a_model_without_stan_needs_no_engine_that_a_worker_image_leaves_out(lake, tmp_path, engine, absent):
    store_of(lake, small_coast())
    (tmp_path / f"{absent}.py").write_text("raise ModuleNotFoundError")
    command = f"forecast --group coast --year 2015 --models trailing_mean --workers 1 --engine {engine}".split()
    with python("-m", "runcast", *command, first_on_path=tmp_path) as process:
        assert "1 fit, 0 from the cache" in finished(process)
