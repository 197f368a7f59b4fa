"""Small seeded versions of the tables, within Monte Carlo error of the published figures."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from foresift import DataError, SettingsError
from foresift.studies.bardet import SKEWED, STUDY
from foresift.studies.bardet_processes import ARMA11, GARCH11, Process
from foresift.studies.catalog import find_study, run_job
from foresift.studies.study import Job


def figures(table, design, replications, seed=1):
    found = run_job(Job("bardet", table, design, seed, replications))
    return {figure.quantity: figure for figure in found}


@pytest.mark.parametrize("model", ["AR(2)", "ARMA(1,1)", "ARCH(2)", "GARCH(1,1)"])
def test_selection_rates_agree_with_the_independent_check(model):
    found = figures("1", f"{model}, n = 500", 50)
    for penalty in ("log n", "√n"):
        figure = found[f"true model, {penalty}, %"]
        assert abs(figure.ours - figure.check) < 3 * figure.error
    assert sum(figure.ours for figure in found.values()) == pytest.approx(300)


@pytest.mark.parametrize("model", ["AR(2)", "ARMA(1,1)", "ARCH(2)", "GARCH(1,1)", SKEWED])
def test_the_portmanteau_test_holds_its_size(model):
    found = figures("2", f"{model}, n = 500", 600)
    for lags in (3, 6):
        assert 2 < found[f"size, K = {lags}, %"].ours < 8
    if model in ("AR(2)", "ARMA(1,1)", "ARCH(2)"):
        power = found["power, K = 3, %"]
        assert abs(power.ours - (power.check or power.paper)) < 3.5 * power.error


@pytest.mark.slow
def test_the_mean_terms_hold_the_size_under_skewed_noise():
    for figure in figures("2", f"{SKEWED}, n = 2,000", 1000, seed=0).values():
        assert 3 <= figure.ours <= 7


@pytest.mark.slow
def test_the_test_holds_its_size_and_has_the_papers_power_after_selection():
    found = figures("2s", "AR(2), n = 500", 600)
    assert 2 < found["size, K = 3, %"].ours < 8
    assert found["power, K = 3, %"].ours == pytest.approx(found["power, K = 3, %"].paper, abs=7)


def test_the_pm10_table_takes_the_papers_dates_and_says_that_the_station_differs(tmp_path):
    changes = Process(ar=(0.5,), ma=(-0.9,)).simulate(np.random.default_rng(0), 900)
    dates = pd.date_range("2017-10-01", periods=900)
    levels = np.where(dates.year == 2017, 1e4 * changes, changes.cumsum())
    pd.DataFrame({"date": dates, "pm10": levels}).to_csv(tmp_path / "pm10.csv", index=False)
    (job,) = STUDY.plan(["4"], data=tmp_path / "pm10.csv")
    found = {figure.quantity: figure for figure in run_job(job)}
    assert found["ARMA(1,1) chosen, √n"].ours == 1 and "Marseille" in found["Q(10), √n"].note
    assert "4" not in {job.table for job in STUDY.plan(data=tmp_path / "pm10.csv")}


@pytest.mark.filterwarnings("ignore:.*have no value")
def test_the_pm10_table_on_another_station(shared):
    (job,) = STUDY.plan(["4"], data=shared / "data" / "pm10.csv")
    assert {f.quantity: f.ours for f in run_job(job)}["ARMA(1,1) chosen, √n"] == 1


def test_the_subset_search_finds_lags_3_and_4():
    found = figures("3", "AR[3,4], n = 500", 30)
    assert found["true model, √n, %"].ours == 100
    assert found["wrong model, log n, %"].ours == 0


def test_the_ftse_table(shared):
    (job,) = STUDY.plan(["5"], data=shared / "data" / "ftse100.csv")
    found = {figure.quantity: figure for figure in run_job(job)}
    assert found["GARCH(1,1) chosen, √n"].ours == 1
    assert found["Q(10), log n"].ours == pytest.approx(found["Q(10), log n"].check, abs=0.05)


def test_the_simulated_processes_have_their_theoretical_moments():
    generator = np.random.default_rng(0)
    assert GARCH11.simulate(generator, 200_000).var() == pytest.approx(1, rel=0.03)
    assert ARMA11.simulate(generator, 200_000).var() == pytest.approx(1.55 / 0.91, rel=0.02)


def test_a_cell_depends_on_its_job_alone():
    first, second = STUDY.plan(["2"], seed=3, replications=60)[:2]
    before = run_job(first)
    run_job(second)
    assert run_job(pickle.loads(pickle.dumps(first))) == before
    assert run_job(replace(first, seed=4)) != before
    assert {(figure.table, figure.design) for figure in before} == {("2", first.design)}


def test_a_table_that_needs_data_is_skipped_unless_it_is_asked_for():
    assert {job.table for job in STUDY.plan()} == {"1", "2", "2s", "3"}
    with pytest.raises(SettingsError, match="--data"):
        STUDY.plan(["5"])


def test_bad_requests_name_the_remedy(tmp_path):
    with pytest.raises(SettingsError, match="Did you mean 'bardet'"):
        find_study("bardett")
    with pytest.raises(SettingsError, match="Choose from: 1, 2"):
        STUDY.plan(["9"])
    with pytest.raises(SettingsError, match="at least 2"):
        STUDY.plan(replications=0)
    with pytest.raises(DataError, match="no file"):
        STUDY.plan(data=tmp_path / "absent.csv")
    (tmp_path / "short.csv").write_text("date,value\n2020-01-01,1\n2020-01-02,2\n2020-01-03,3\n")
    with pytest.raises(DataError, match="100 or more positive prices"):
        run_job(STUDY.plan(["5"], data=tmp_path / "short.csv")[0])
