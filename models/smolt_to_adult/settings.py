"""What a variant of `smolt_to_adult` can change."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from runcast.schemas.model_settings import CovariateSettings, Sampler, Strict

MOST_CANDIDATES = 16  # each one doubles the number of subsets


class Priors(Strict):
    coefficient: PositiveFloat = Field(10, description="Intercept, slopes and age ratios are uniform within this of 0")
    survival_precision: PositiveFloat = Field(10_000, description="It is uniform from 0 to this")
    age_precision: PositiveFloat = Field(1000, description="It is uniform from 0 to this")


class Settings(CovariateSettings):
    ocean_ages: tuple[Annotated[int, Field(ge=1, le=10)], ...] = Field(
        (), description="The years at sea to model. By default, all but the rare"
    )
    freshwater_age: int = Field(2, ge=0, le=10, description="From brood year to ocean entry, where the data do not say")
    precision: Literal["separate", "single"] = Field(
        "separate", description="separate for survival and for age at return, or single for both"
    )
    survival_autocorrelation: bool = Field(True, description="Whether a cohort's survival follows the last one's")
    age_autocorrelation: bool = Field(True, description="Whether its ages at return do")
    survival_residual: Literal["autoregressive", "moving_average"] = Field(
        "autoregressive", description="autoregressive, or moving_average as the paper's equation literally is"
    )
    screen: bool = Field(False, description="Take the covariates as candidates, and choose subsets of them by AICc")
    within_aicc: float = Field(2, ge=0, description="Screening keeps the subsets this close to the best")
    most_subsets: int = Field(8, ge=1, le=50, description="And no more than this many, since each is fitted in full")
    priors: Priors = Priors()
    sampler: Sampler = Sampler(draws=1000)

    @model_validator(mode="after")
    def _few_enough_candidates(self) -> Self:
        if self.screen and not 1 <= len(self.covariates) <= MOST_CANDIDATES:
            raise ValueError(f"screening takes 1 to {MOST_CANDIDATES} covariates, not {len(self.covariates)}")
        return self
