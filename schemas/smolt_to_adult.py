"""What `smolt_to_adult` gives besides forecasts, and the scores of its paper."""

from runcast.schemas.inputs import AGE, OCEAN_ENTRY_YEAR, RETURN_YEAR, STOCK_GROUP, STOCK_ID
from runcast.schemas.results import HORIZON, LAG, MODEL
from runcast.schemas.table import Column, Table

COVARIATE_SUBSETS = Table(
    "covariate_subsets",
    "Each subset of covariates that a fit screened, by a beta regression of survival",
    (
        STOCK_ID,
        Column("rank", "INTEGER", "By aicc, from 1"),
        Column("covariates", "VARCHAR", "Their labels, with commas between; empty for the subset with none"),
        Column("cohorts", "INTEGER", "The complete cohorts in the regression"),
        Column("log_likelihood", "DOUBLE", "At its maximum"),
        Column("aicc", "DOUBLE", "Akaike's criterion, corrected for small samples; lower is better"),
        Column("delta_aicc", "DOUBLE", "Less the best subset's"),
        Column("weight", "DOUBLE", "The subset's share of the forecast's draws; 0 if it was not kept"),
    ),
)
FIT_DEVIANCES = Table(
    "fit_deviances",
    "How closely each smolt-to-adult fit follows the counts that it saw",
    (
        STOCK_ID,
        Column("mean_deviance", "DOUBLE", "The posterior mean of -2 times the multinomial log-likelihood"),
        Column("effective_parameters", "DOUBLE", "That, less the deviance at the posterior mean return rates"),
        Column("dic", "DOUBLE", "Their sum: the deviance information criterion. Compare only fits of one fold"),
    ),
)
RETURN_RATES = Table(
    "return_rates",
    "For each smolt-to-adult forecast of an age, the chance q that a smolt returns at that age",
    (
        STOCK_ID,
        RETURN_YEAR,
        HORIZON,
        AGE,
        OCEAN_ENTRY_YEAR,
        Column("smolts", "DOUBLE", "The cohort's smolts, as the fit saw them"),
        Column("mean_rate", "DOUBLE", "The posterior mean of q"),
        Column("mean_log_rate", "DOUBLE", "The posterior mean of log q"),
        Column("mean_log_complement", "DOUBLE", "The posterior mean of log(1 - q)"),
    ),
)
SMOLT_TO_ADULT_TABLES = [COVARIATE_SUBSETS, FIT_DEVIANCES, RETURN_RATES]

DRAW_SCORES = Table(
    "draw_scores",
    "The newest forecasts, scored on every draw as by Buhle, Zabel and Scheuerell. Lower is better",
    (
        STOCK_GROUP,
        STOCK_ID,
        MODEL,
        LAG,
        HORIZON,
        Column("n", "INTEGER", "Forecasts of the total behind the two RMSEs"),
        Column("rmse_yearly", "DOUBLE", "The mean over years of the root mean square error of that year's draws"),
        Column("rmse_overall", "DOUBLE", "The root mean square error of all years' draws together"),
        Column("n_by_age", "INTEGER", "Forecasts of an age behind the deviance"),
        Column("predictive_deviance", "DOUBLE", "Binomial, summed over years and ages. Null without return_rates"),
    ),
)
