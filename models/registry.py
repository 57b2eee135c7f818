"""Every model. Adding one here brings it to the command line, the API and the scores."""

from runcast.models.base import Model
from runcast.models.baselines import RECORD, TRAILING_MEAN
from runcast.models.combiner import Combiner
from runcast.models.ensemble import ENSEMBLE
from runcast.models.pooled import POOLED, POOLED_BROOD
from runcast.models.stipm.model import STIPM
from runcast.models.time_series import AR1, MA1, RANDOM_WALK

Method = Model | Combiner

MODELS: dict[str, Method] = {
    model.name: model for model in (TRAILING_MEAN, RECORD, RANDOM_WALK, AR1, MA1, POOLED, POOLED_BROOD, STIPM, ENSEMBLE)
}
