import numpy as np
import polars as pl
import pytest
from scipy import stats

from runcast.models.base import TooLittleDataError
from runcast.models.registry import MODELS, SETS
from runcast.models.sockeye.posterior import regress
from runcast.models.sockeye.simulate import simulate
from tests.coast import fold_of

YEAR = 2015
TABLES = simulate(2, range(1970, 2020), np.random.default_rng(1))
FISH = {
    (b, a): fish for b, a, fish in TABLES["returns_by_age"].filter(stock_id="S01")["brood_year", "age", "fish"].rows()
}
FEMALES = dict(TABLES["broods"].filter(stock_id="S01")["brood_year", "effective_females"].rows())


@pytest.fixture(scope="module")
def fold(tmp_path_factory):
    return fold_of(tmp_path_factory.mktemp("lake"), TABLES, MODELS["ricker"], YEAR)


def result(name, fold):
    return MODELS[name].fit(fold, MODELS[name].settings, None, np.random.default_rng(1))


def draws(name, fold, stock_id="S01"):
    return {each.age: each.value for each in result(name, fold).forecasts if each.stock_id == stock_id}


def run(year):
    return FISH[year - 4, 4] + FISH[year - 5, 5]


def rate(broods):
    return np.mean([(FISH[b, 4] + FISH[b, 5]) / FEMALES[b] for b in broods])


SHARE = np.mean([FISH[year - 4, 4] / run(year) for year in range(YEAR - 4, 1974, -4)])


def test_the_set_is_the_papers_37_models_and_its_sibling_model():
    assert len(SETS["sockeye"]) == 11 + 26 + 1


@pytest.mark.parametrize(
    ("name", "years"),
    [
        ("lly", [2014]),
        ("r1c", [2011]),
        ("r2c", [2011, 2007]),
        ("rac", range(2011, 1974, -4)),
        ("tsa", range(1975, 2012)),
    ],
)
def test_means_of_past_runs(fold, name, years):
    found, expected = draws(name, fold), np.mean([run(year) for year in years])
    assert [np.median(found[age]) for age in (None, 4)] == pytest.approx([expected, SHARE * expected], rel=1e-5)


@pytest.mark.parametrize(
    ("name", "broods"),
    [
        ("rs1", lambda b: [b - 8]),
        ("rs2", lambda b: [b - 8, b - 12]),
        ("rs4yr", lambda b: range(b - 11, b - 7)),
        ("rs8yr", lambda b: range(b - 15, b - 7)),
        ("mrs", lambda b: range(1974, b - 7)),
        ("rsc", lambda b: range(b - 8, 1973, -4)),
    ],
)
def test_means_of_past_survival(fold, name, broods):
    young, old = (rate(broods(YEAR - age)) * FEMALES[YEAR - age] for age in (4, 5))
    found = draws(name, fold)
    assert [np.median(found[4]), np.median(found[5])] == pytest.approx([SHARE * young, (1 - SHARE) * old], rel=1e-5)


def test_a_naive_interval_is_as_wide_as_the_rules_own_errors(fold):
    errors = np.log([run(year) / run(year - 4) for year in range(YEAR - 24, YEAR)])
    assert np.log(draws("r1c", fold)[None]).std() == pytest.approx(np.sqrt(errors @ errors / 22), rel=0.01)


def test_at_lag_2_last_year_is_the_last_one_known(tmp_path):
    fold = fold_of(tmp_path, TABLES, MODELS["lly"], YEAR, lag=2)
    assert np.median(draws("lly", fold)[None]) == pytest.approx(run(YEAR - 2), rel=1e-5)


def test_with_flat_priors_the_posterior_is_students_t():
    rng = np.random.default_rng(1)
    x = np.column_stack([np.ones(12), rng.normal(3, 1, 12)])
    y = x @ [1, 0.7] + rng.normal(0, 0.5, 12)
    line = stats.linregress(x[:, 1], y)
    slopes = regress(y[None], np.zeros(1), x, np.array([100, 100]), rng).coefficients[:, 1]
    assert stats.kstest((slopes - line.slope) / line.stderr, stats.t(10).cdf).pvalue > 0.01


def test_a_ricker_curve_is_recovered(tmp_path):
    rng = np.random.default_rng(2)
    females = rng.uniform(1e4, 4e5, 50)
    recruits = females * np.exp(2 - females / 2e5 + rng.normal(0, 0.2, 50))
    broods = pl.DataFrame({"stock_id": "S01", "brood_year": range(1965, 2015), "effective_females": females})
    by_age = pl.concat(
        broods.select("stock_id", "brood_year", return_year=pl.col("brood_year") + age, age=age, fish=share * recruits)
        for age, share in ((4, 0.8), (5, 0.2))
    )
    fold = fold_of(tmp_path, TABLES | {"broods": broods, "returns_by_age": by_age}, MODELS["ricker"], YEAR)
    found = result("ricker", fold)
    medians = {each.name: np.median(each.draws) for each in found.posterior}
    assert medians == pytest.approx({"a": 2, "sigma": 0.2, "log_capacity": np.log(2e5)}, abs=0.12)
    expected = 0.8 * females[-4] * np.exp(2 - females[-4] / 2e5)
    assert np.median(draws("ricker", fold)[4]) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("name", ["rs4yr", "ricker_cyc", "power", "larkin_cyc"])
def test_a_total_is_its_ages_summed_draw_by_draw(fold, name):
    found = draws(name, fold)
    assert found[None] == pytest.approx(found[4] + found[5])


def test_the_sibling_model_is_least_squares_from_1980(fold):
    line = stats.linregress(*np.log([[FISH[b, age] for b in range(1980, YEAR - 5)] for age in (4, 5)]))
    expected = np.exp(line.intercept + line.slope * np.log(FISH[YEAR - 5, 4]))
    assert {age: np.median(each) for age, each in draws("sibling5", fold).items()} == pytest.approx({5: expected}, 0.03)


def test_a_covariate_model_never_runs_without_its_covariate(fold):
    with pytest.raises(TooLittleDataError, match="dfo_pink"):
        result("power_pink", fold)


def test_a_stock_with_a_gap_or_other_ages_is_skipped_with_its_reason(tmp_path):
    tables = simulate(3, range(1970, 2020), np.random.default_rng(1))
    tables["broods"] = tables["broods"].remove(stock_id="S02", brood_year=YEAR - 4)
    tables["stocks"] = tables["stocks"].with_columns(total_ages=pl.Series(["4,5", "4,5", "3,4"]))
    skipped = result("power", fold_of(tmp_path, tables, MODELS["power"], YEAR)).skipped
    assert "lacks a count" in skipped["S02"]
    assert "ages 3, 4" in skipped["S03"]
