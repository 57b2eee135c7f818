"""Models that misbehave on cue. `python -m tests.pipelines.trial_models` is `runcast` with them registered."""

import ctypes
import os
import time
from pathlib import Path

from runcast.models.base import Forecast, Model, Result
from runcast.models.registry import MODELS
from runcast.schemas.model_settings import ModelSettings


class Settings(ModelSettings):
    folder: str = ""
    year: int = 0
    does: str = ""


def fit(fold, settings, engine, rng):
    """Leaves a file named for its year and process. In its special year it misbehaves, until a file `go` exists."""
    folder = Path(settings.folder)
    (folder / f"started-{fold.return_year}-{os.getpid()}-{time.time_ns()}").touch()
    while fold.return_year == settings.year and not (folder / "go").exists():
        if settings.does == "raise":
            raise ArithmeticError("no fish today")
        if settings.does == "crash":
            os._exit(7)
        if settings.does == "hog":  # never lets another thread of this process run
            ctypes.PyDLL(None).system(f"until [ -e '{folder}/go' ]; do sleep 0.1; done".encode())
        time.sleep(0.05)
    return Result([Forecast(stock_id, rng.lognormal(8, 1, 100)) for stock_id in fold.stock_ids])


TRIAL = Model("trial", "Misbehaves on cue", ("returns",), Settings(), fit)


class Trial:
    """The variant `moody`, and what its fits have been doing."""

    def __init__(self, folder, does, year=2013, extra=""):
        folder.mkdir()
        self.folder, self.config = folder, folder / "variants.toml"
        self.config.write_text(
            f"[models.moody]\nbase = 'trial'\nfolder = '{folder}'\nyear = {year}\ndoes = '{does}'\n{extra}"
        )

    def arguments(self, *more, models="moody"):
        fixed = ["backtest", "--group", "coast", "--years", "2012:2014", "--models", models, "--config", self.config]
        return [str(each) for each in (*fixed, *more)]

    def starts(self, year):
        """The process of each time that this year's fit began."""
        return [int(path.name.split("-")[2]) for path in self.folder.glob(f"started-{year}-*")]

    def release(self):
        (self.folder / "go").touch()


if __name__ == "__main__":
    from runcast.services.cli.main import main
    from tests.pipelines import trial_models

    MODELS["trial"] = trial_models.TRIAL
    main()
