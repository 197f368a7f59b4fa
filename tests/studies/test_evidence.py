"""The study's cheaper cells, with enough replications that a wrong level fails."""

import pytest

from foresift.studies.catalog import run_job
from foresift.studies.study import Job


def figures(table, design, replications):
    found = run_job(Job("evidence", table, design, 1, replications))
    return {figure.quantity: figure.ours for figure in found}


def test_the_value_at_risk_is_passed_as_often_as_stated():
    (passed,) = figures("1", "GARCH with t(5) noise, n = 120", 200).values()
    assert 0.7 <= passed <= 1.4


@pytest.mark.parametrize("design", ["AR(1) of 0.8", "spread quadruples"])
def test_a_strong_defect_is_found_in_forty_points(design):
    assert figures("2", f"{design}, n = 40", 1000)["fit warning, %"] >= 80


def test_every_family_of_tests_holds_its_level_through_select():
    errs = figures("3", "sum of walks, n = 120", 500).values()
    assert len(errs) == 4 and 0 < max(errs) <= 8


def test_the_panel_test_finds_a_small_gain():
    found = figures("5", "AR(1), n = 120", 10)
    assert found["gain in MSE at step 1, %"] == pytest.approx(5, abs=1)
    assert found["that gain found, %"] >= 80


@pytest.mark.parametrize("design", ["arx, AR(1) errors", "AR(1), GARCH noise"])
@pytest.mark.parametrize("length", [40, 444])
def test_standard_errors_cover(design, length):
    assert 90 <= figures("6", f"{design}, n = {length}", 1000)["95% interval covers, %"] <= 98.5


@pytest.mark.slow
def test_a_large_gain_on_the_baseline_is_found():
    found = figures("1", "a gain on seasonal naive, n = 444", 300)
    assert found["MSE below seasonal naive's, %"] == pytest.approx(43, abs=2)
    assert found["that gain found at step 1, %"] >= 65
