"""Open intervals, exact tests and ratios are scored as meant, with their real errors."""

import numpy as np
import pytest
from scipy import stats

import lrrsim
from lrrsim.simulation.measures import FURTHER_MEASURES
from support.campaigns import SMALL_GRID


@lrrsim.per_replicate
def draw(rng, *, mu):
    return rng.normal(mu, 1, 8)


@lrrsim.per_replicate
def intervals(y):
    lower, upper = y.mean() - 0.6, y.mean() + 0.6
    return {
        "one_sided": {"mu_interval": (lower, np.inf)},
        "fieller": {"mu_interval": (lower, upper) if y[0] < 1 else (-np.inf, np.inf)},
        "bounded": {"mu_interval": (lower, upper)},
        "nowhere": {"mu_interval": (np.inf, np.inf) if y[0] > 0 else (lower, upper)},
    }


OPEN = {"generator": draw, "conditions": {"mu": [-9, 0]}, "extra_methods": intervals}
OPEN |= {"replications": 1200, "measures": ["width", "rejection"], "baseline": "intervals.bounded"}


def test_an_open_interval_is_scored_and_its_share_stands_beside_the_width():
    summary = lrrsim.simulate(**OPEN)
    rows = summary.set_index(["mu", "method", "measure"]).sort_index()
    table = lrrsim.estimates(**OPEN).query("method in ('intervals.one_sided', 'intervals.fieller')")
    for key, e in table.groupby(["mu", "method"]):
        width = (e["upper"] - e["lower"]).replace(np.inf, np.nan)
        expected = {
            "coverage": ((e["lower"] <= e["truth"]) & (e["truth"] <= e["upper"])).mean(),
            "rejection": ((e["lower"] > 0) | (e["upper"] < 0)).mean(),
            "width": width.mean(),
            "unbounded": width.isna().mean(),
        }
        assert rows.loc[key]["value"][list(expected)].to_dict() == pytest.approx(
            expected, nan_ok=True
        )
        assert not rows.loc[key]["failures"].any()
    assert "unbounded" not in rows.loc[0, "intervals.bounded"].index
    assert rows.loc[(0, "intervals.nowhere", "coverage"), "failures"] == pytest.approx(600, abs=70)

    assert "Share of unbounded intervals" in lrrsim.tabulate(summary, "width")
    note = " ".join(lrrsim.plot(summary, "width").get_supxlabel().split())
    assert "width leaves out: intervals.one_sided up to 100%; intervals.fieller up to 1" in note


def test_a_measure_of_ones_own_gets_the_open_intervals_too():
    def covers(e):
        return ((e["lower"] <= e["truth"]) & (e["truth"] <= e["upper"])).mean()

    summary = lrrsim.simulate(**OPEN | {"measures": covers}).groupby("measure")
    for column in ("value", "failures"):
        own, ours = (summary.get_group(name)[column].tolist() for name in ("covers", "coverage"))
        assert own == pytest.approx(ours)


@pytest.mark.parametrize("level", [0.9, 0.95, 0.99])
def test_a_p_value_of_alpha_rejects_however_it_was_rounded(level):
    alpha = round(1 - level, 2)
    p = np.array([alpha, 1 - level, np.nextafter(alpha, 1), alpha + 1e-6])
    assert FURTHER_MEASURES["rejection"].of({"p": p}, level).value == 0.75


@lrrsim.per_replicate
def log_ratios(rng, *, ratio):
    return rng.normal(np.log(ratio), 1, 20)


@lrrsim.per_replicate
def z_test(y, *, gives_p):
    margin, p = 1.96 / 20**0.5, 2 * stats.norm.sf(abs(y.mean()) * 20**0.5)
    interval = np.exp(y.mean() + np.array([-margin, margin]))
    return {"ratio_interval": interval} | ({"ratio_p": p} if gives_p else {})


def rejections(*, gives_p, **more):
    method = {"function": z_test, "arguments": {"gives_p": gives_p}}
    values = {"generator": log_ratios, "conditions": {"ratio": [1, 2]}, "replications": 1000}
    summary = lrrsim.simulate(**values, extra_methods=method, measures="rejection", **more)
    return summary, lrrsim.tabulate(summary, "rejection")


def test_a_ratio_is_tested_against_its_null_value():
    with pytest.raises(ValueError, match=r"`targets: { ratio: { null_value: 1 } }`"):
        rejections(gives_p=False)
    summary, table = rejections(gives_p=False, targets={"ratio": {"null_value": 1}})
    power = stats.norm.cdf(np.log(2) * 20**0.5 - 1.96)
    rates = summary.query("measure == 'rejection'")["value"].tolist()
    assert rates == pytest.approx([0.05, power], abs=0.025)
    assert table.columns.tolist() == [("Type I error", "1"), ("Power", "2")]
    (cells,) = table.to_numpy()
    assert [float(cell.split()[0]) for cell in cells] == pytest.approx(rates, abs=0.0051)
    assert "where ratio is not 1" in table.attrs["note"]


def test_without_a_null_value_a_p_value_gives_a_rejection_rate():
    _, table = rejections(gives_p=True)
    assert set(table.columns.get_level_values(0)) == {"Rejection rate"}
    with pytest.raises(ValueError, match="no method has a target rate"):
        rejections(gives_p=True, targets={"rate": {"null_value": 1}})


def test_the_built_in_methods_test_a_null_value_by_their_intervals():
    values = {"grid": SMALL_GRID, "methods": "HKSJ", "replications": 500, "measures": "rejection"}
    by_measure = lrrsim.simulate(**values, targets={"lrr": {"null_value": 0.5}}).groupby("measure")
    rejection, coverage = (by_measure.get_group(x)["value"] for x in ("rejection", "coverage"))
    assert rejection.tolist() == pytest.approx((1 - coverage).tolist())


def rows_of_skewed_data(rng, replicates, *, copy, mu):
    rows = np.arange(2 * replicates)
    return {"replicate": rows // 2, "yi": rng.normal(size=len(rows)), "vi": np.ones(len(rows))}


def skewed(studies):
    first, second = studies.yi.T

    def results(estimate):
        se = 0.3 + second**2
        return {"mu": estimate, "mu_se": se, "mu_interval": (estimate - se, estimate + se)}

    truncated = np.maximum(0, first + 0.3) ** 2  # as an estimate of τ² is
    truncated[second > 1] = np.nan
    return {"squared": results(first**2), "truncated": results(truncated)}


def top_per_cent(e):
    return np.quantile(e["estimate"].to_numpy(), 0.99)


def count_over_one(e):
    return (e["estimate"].to_numpy() > 1).sum()


def rows_fitted(e):
    return len(e)


@pytest.mark.slow
def test_every_monte_carlo_error_is_the_real_spread_of_skewed_estimates():
    summary = lrrsim.simulate(
        generator=rows_of_skewed_data,
        conditions={"copy": range(120), "mu": 1},
        replications=1000,
        extra_methods=skewed,
        targets={"mu": {"null_value": 0}},
        measures=[*FURTHER_MEASURES, top_per_cent, count_over_one, rows_fitted],
        baseline="skewed.squared",
    )
    groups = summary.groupby(["method", "measure"])
    for value, error in (("value", "mcse"), ("difference", "difference_mcse")):
        spread = groups[value].std()
        stated = groups[error].apply(lambda errors: (errors**2).mean() ** 0.5)
        ratios = (stated / spread)[spread > 0]
        assert len(ratios) >= 7
        assert ratios[~ratios.between(0.8, 1.25)].to_dict() == {}


def test_an_error_is_not_lost_beside_a_huge_mean():
    method = lrrsim.per_replicate(lambda y: {"small": y[0], "huge": 1e9 + y[0]})
    values = {"generator": draw, "conditions": {"mu": 0}, "replications": 300}
    small, huge = lrrsim.simulate(**values, extra_methods=method)["mcse"]
    assert huge == pytest.approx(small, rel=1e-5)
