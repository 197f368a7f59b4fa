"""Small seeded versions of the tables, within Monte Carlo error of the published figures."""

import numpy as np
import pytest
from samples import monthly, sales

from foresift.studies.catalog import find_study, run_job
from foresift.studies.study import Job


def figures(study, table, design, replications, data=None):
    return {f.quantity: f for f in run_job(Job(study, table, design, 1, replications, data))}


@pytest.mark.parametrize(
    ("study", "table", "design", "replications"),
    [
        ("ing", "1", "(2.17), n = 1,000", 1000),
        ("ing", "1", "(2.20), n = 1,000", 1000),
        ("ing", "selection", "(2.17), n = 2,000", 50),
        ("ing", "selection", "(2.20), n = 2,000", 50),
        ("hsu", "mric", "n = 1,000", 300),
        ("hsu", "oga", "n = 200", 40),
        ("fukuchi", "1", "b = 12", 200),
        ("fukuchi", "1", "b = 40", 200),
        ("fukuchi", "2", "(p1, m) = (2, 20)", 200),
        ("fukuchi", "3", "(p1, m) = (2, 40)", 100),
        ("fukuchi", "4", "(p1, m) = (2, 50)", 60),
    ],
)
def test_figures_agree_with_the_independent_check(study, table, design, replications):
    checked = [f for f in figures(study, table, design, replications).values() if f.check]
    assert checked
    for figure in checked:
        assert abs(figure.ours - figure.check) < 3 * figure.error


@pytest.mark.parametrize("model", ["(2.17)", "(2.18)", "(2.19)", "(2.20)"])
def test_ings_limits_are_the_printed_ones(model):
    (figure,) = figures("ing", "1", f"{model}, limit", 2).values()
    assert round(figure.ours, 3) == figure.paper


@pytest.mark.parametrize("table", ["3", "4"])
def test_on_one_series_fic_does_as_the_paper_prints(table):
    found = figures("claeskens", table, "phi = 0.5", 200).values()
    assert abs(np.mean([figure.ours - figure.paper for figure in found])) < 0.03


@pytest.mark.parametrize("table", ["1", "2"])
def test_the_printed_two_series_ratios_are_those_against_a_forecast_of_zero(table):
    found = figures("claeskens", table, "phi = 0.9", 200)
    against_aic, against_zero = (found[f"eta = 0.9, MSE of FIC / {r}"] for r in ("AIC", "zero"))
    assert against_aic.ours == pytest.approx(1, abs=0.1)
    assert abs(against_zero.ours - against_aic.paper) < 3 * against_zero.error


def test_the_liquor_table_is_within_four_percent_of_the_paper(shared):
    found = figures("claeskens", "5a", "liquor sales", 2, shared / "data/liquor.csv")
    errors = [figure for figure in found.values() if figure.check]
    assert len(errors) == 15
    for figure in errors:
        assert figure.ours == pytest.approx(figure.paper, rel=0.04)
        assert figure.ours == pytest.approx(figure.check, abs=0.001)


@pytest.mark.parametrize("name", ["claeskens", "fukuchi", "hsu", "ing"])
def test_every_cell_has_a_name_of_its_own(name):
    jobs = find_study(name).plan()
    assert len(set(jobs)) == len(jobs) > 0


def test_the_life_insurance_table_runs_on_a_file_when_it_is_named(tmp_path):
    path, study = tmp_path / "policies.csv", find_study("claeskens")
    monthly(policies=sales(0, 204)).to_csv(path, index=False)
    assert "5b" not in {job.table for job in study.plan(data=path)}
    found = run_job(*study.plan(["5b"], data=path))
    assert len(found) == 30 and found[0].paper == 94.51 and 1 < found[0].ours < 5
