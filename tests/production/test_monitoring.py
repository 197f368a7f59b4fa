"""Scoring and alerts, in memory."""

import numpy as np
import pandas as pd
import pytest
from production.operating import Operator
from production.simulated import AR_POOL, autoregression, frame, head
from scipy import stats

from foresift.production.checks import coverage_p_values, error_p_values
from foresift.production.scoring import metrics
from foresift.tables import to_frame

pytestmark = pytest.mark.filterwarnings("ignore::foresift.errors.ForesiftWarning")


class Monitor(Operator):
    def __init__(self, table, **settings):
        super().__init__(table, horizon=3, **AR_POOL | settings)

    def see(self, table, now="1990-01-01"):
        return self.deliver(table, now=now)


def test_each_issued_forecast_is_scored_once_against_its_actual():
    table = frame(a=autoregression(110), b=autoregression(110, seed=1))
    monitor, issued, scored = Monitor(head(table, 100)), [], []
    for length in (100, 100, 101, 103, 103, 110):
        monitor.see(head(table, length))
        issued.append(monitor.published.drop(columns="flag"))
        scored.append(to_frame(monitor.verdict.scored))
    expected = pd.concat(issued).drop_duplicates().merge(table).drop(columns="job")
    found = pd.concat(scored).sort_values(["cutoff", "unique_id", "h"], ignore_index=True)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)

    last = scored[-1].assign(error=lambda t: (t["y"] - t["forecast"]).abs())
    last["inside"] = last["y"].between(last["forecast-lo-80"], last["forecast-hi-80"])
    logged = {(name, h): value for name, h, value in metrics(monitor.verdict.scored, (80,))}
    for h, rows in last.groupby("h"):
        assert logged["issued_mae", h] == pytest.approx(rows["error"].mean())
        assert logged["issued_coverage_80", h] == rows["inside"].mean()


def test_a_filled_gap_is_not_an_actual():
    table = frame(a=autoregression(103))
    monitor = Monitor(head(table, 100))
    monitor.see(head(table, 100))
    monitor.see(table.drop(index=101))
    assert monitor.verdict.scored["h"].to_pylist() == [1, 3]


def test_a_series_is_stale_when_its_next_value_is_two_periods_late():
    table = frame(a=autoregression(96), b=autoregression(94))
    monitor = Monitor(table)
    assert monitor.see(table, "2007-12-30") == {} and monitor.flags() == {"a": "", "b": "late"}
    ((key, said),) = monitor.see(table, "2008-02-28").items()
    assert key == ("stale", "b") and said.startswith("It has no value after 2007-10-01.")
    strict = Monitor(table, monitoring={"stale_after": "36h"})
    assert set(strict.see(table, "2008-01-03")) == {("stale", "a"), ("stale", "b")}


def test_values_without_dates_are_stale_by_when_they_arrived():
    y = autoregression(101)
    monitor = Monitor(y[:100], monitoring={"stale_after": "2d"})
    assert not monitor.see(y[:100], "2020-01-01") and not monitor.see(y[:100], "2020-01-02")
    assert monitor.see(y[:100], "2020-01-04") and not monitor.see(y, "2020-01-05")


def test_a_series_that_goes_or_comes_is_reported():
    y = autoregression(100)
    monitor = Monitor(frame(a=y, b=y))
    monitor.see(frame(a=y, b=y))
    for _ in range(2):
        assert set(monitor.see(frame(a=y, c=y))) == {("stale", "b"), ("no_champion", "c")}
    assert set(monitor.deliver(frame(a=y, c=y), closed=("b",))) == {("no_champion", "c")}


@pytest.mark.parametrize(
    ("row", "provisional", "said"),
    [(197, 0, "The value at 2016-06-01 was"), (197, 3, None), (196, 3, "The"), (5, 0, "before")],
)
def test_revised_history_is_reported_once(row, provisional, said):
    y = autoregression(201)
    monitor = Monitor(frame(a=y[:200], b=y[:200]), monitoring={"provisional": provisional})
    monitor.see(frame(a=y[:200], b=y[:200]))
    later = frame(a=y, b=y + 0.01 * (np.arange(201) == row))
    alerts = monitor.see(later)
    assert set(alerts) == ({("revised", "b")} if said else set())
    assert all(said in message for message in alerts.values()) and not monitor.see(later)


def test_a_sliding_extract_is_no_revision_but_a_shortened_one_is():
    table = frame(a=autoregression(210))
    monitor = Monitor(table[:200])
    assert not monitor.see(table[:200]) and not monitor.see(table[5:205])
    assert "now ends" in monitor.see(table[5:190])["revised", "a"]


def test_errors_and_coverage_alert_on_the_series_that_broke_and_on_no_other():
    series = {f"s{i}": autoregression(830, seed=i) for i in range(10)}
    series["s0"][800:] += 5 * np.random.default_rng(0).normal(size=30)
    table = frame(**series)
    monitor = Monitor(head(table, 800), evaluation={"origins": 30})
    raised = {key for length in range(800, 830) for key in monitor.see(head(table, length))}
    assert {("error", "s0"), ("coverage", "s0")} <= raised
    assert {name for _, name in raised} == {"s0"}


def test_a_model_that_no_longer_fits_raises_an_alert():
    y, noise = autoregression(400, (0.9,)), autoregression(100, (0.0,))
    monitor = Monitor(frame(a=noise, b=noise), candidates="mean", criteria=None, transform=["log"])
    later = frame(a=np.append(noise, y), b=np.append(noise, -1))
    alerts = monitor.deliver(later, accepted=True)
    assert "dependent" in alerts["fit", "a"] and "cannot be fitted" in alerts["fit", "b"]


def test_a_fit_that_was_always_poor_alerts_only_once_it_is_worse():
    mild, strong = autoregression(330, (0.4,)), autoregression(200, (0.95,), seed=1)
    monitor = Monitor(frame(a=mild[:300]), candidates="mean", criteria=None)
    panel = monitor.champion.read(frame(a=mild), monitor.settings).panel
    assert monitor.champion.refit(panel).residual_p < monitor.settings.monitoring.significance
    assert not monitor.see(frame(a=mild[:300])) and not monitor.see(frame(a=mild))
    assert ("fit", "a") in monitor.see(frame(a=np.append(mild, strong)))


def _changed(y, part, change):
    y = y.copy()
    y[part] = change(y[part])
    return y


@pytest.mark.parametrize("kind", ["level", "around zero", "sparse"])
def test_a_gross_change_is_suspect_and_an_ordinary_revision_is_not(kind):
    rng = np.random.default_rng(0)
    y = {
        "level": autoregression(200),
        "around zero": autoregression(200, level=0),
        "sparse": 1.0 * rng.poisson(0.3, 200),
    }[kind]
    everything, spread = slice(None), y.std()
    gross = {
        "thousandths": y / 1_000,
        "pounds": y * 2.2,
        "zeroed lately": _changed(y, slice(-60, None), np.zeros_like),
        "one wild value": _changed(y, -5, lambda _: 1_000 * y.max()),
        "shorter": y[:-1],
        "one wild new value": np.append(y, 1_000 * y.max()),
    }
    ordinary = {
        "rebased": y * 1.1,
        "noise": _changed(y, everything, lambda v: v + 0.05 * spread * rng.normal(size=200)),
        "late bookings": _changed(y, slice(-2, None), lambda v: v + 2 * spread),
        "one lost value": _changed(y, -5, np.zeros_like),
        "a new record": np.append(y, 1.5 * y.max()),
    }
    monitor = Monitor(frame(**dict.fromkeys(gross | ordinary, y)), candidates="mean", criteria=None)
    monitor.see(frame(**dict.fromkeys(gross | ordinary, y)))
    alerts = monitor.see(frame(**gross, **ordinary))
    assert {name for alert, name in alerts if alert == "suspect"} == set(gross)


def test_the_checks_are_scipys_f_and_binomial_tests():
    errors, series = np.random.default_rng(0).normal(size=20) * 1.3, np.zeros(20, dtype=np.int64)
    found = error_p_values(series, errors, np.full(20, 30.0), 2)
    assert found[0] == pytest.approx(stats.f.sf(np.mean(errors**2), 20, 30)) and np.isnan(found[1])
    for misses in (0, 9):
        found = coverage_p_values(series, (np.arange(20) < misses) * 1.0, np.full(20, 0.2), 1)
        assert found[0] == pytest.approx(stats.binomtest(misses, 20, 0.2, "greater").pvalue)
