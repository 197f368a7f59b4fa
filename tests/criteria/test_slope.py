import numpy as np
import pytest

import foresift
from foresift.criteria.slope_calibration import slope_scores
from foresift.models.estimator import Fits
from foresift.status import Status
from foresift.studies.bardet_processes import AR2

ROWS = 500


def fits_of(falls):
    """Two candidates for each dimension from 1; the second fits worse."""
    best = 1000 - np.cumsum([0, *falls])
    fits = Fits.empty((1, 1, 2 * len(best)), None)
    fits.deviance[0, 0] = np.append(best, best + 7)
    fits.size[0, 0] = np.tile(np.arange(1, len(best) + 1), 2)
    fits.rows[:], fits.status[:] = ROWS, Status.OK
    return fits


def test_the_penalty_is_twice_the_least_squares_slope_of_the_tail():
    fits = fits_of([900, 120, 40, 1.5, 0.4, 2.2, 0.9, 1.3, 0.2, 1.8])
    scores = slope_scores(fits)
    curve, line = scores.curves
    slope, intercept = np.polyfit(curve.x[3:], fits.deviance[0, 0, 3:11], 1)
    np.testing.assert_allclose(scores.parts["penalty"], -2 * slope * fits.size)
    np.testing.assert_allclose(scores.values, scores.parts["fit"] + scores.parts["penalty"])
    assert (curve.name, line.name) == ("slope", "slope_line")
    np.testing.assert_allclose(curve.y, fits.deviance[0, 0, :11])
    np.testing.assert_allclose(line.y, intercept + slope * np.arange(4, 12))
    assert "from dimension 4" in scores.notes[0][1]


@pytest.mark.parametrize(
    ("falls", "reason"),
    [
        ([90, 1, 1, 1], "fewer than 6 dimensions"),
        ([90, 30, 0, 0, 0.1, 0, 0], "next to nothing"),
        ([900, 300, 0, 0, 0, 6, 0, 0], "ends in steps"),
        ([90, 80, 70, 60, 50, 40], "still gain too much"),
    ],
)
def test_log_n_stands_in_for_a_degenerate_slope_and_the_note_says_why(falls, reason):
    fits = fits_of(falls)
    scores = slope_scores(fits)
    np.testing.assert_allclose(scores.parts["penalty"], np.log(ROWS) * fits.size)
    assert reason in scores.notes[0][1]


def test_an_ineligible_candidate_does_not_shape_the_curve():
    fits = fits_of([900, 120, 1, 1, 1, 1, 1])
    fits.deviance[0, 0, -1], fits.status[0, 0, -1] = -1e6, Status.NOT_CONVERGED
    assert slope_scores(fits).parts["penalty"][0, 0, 0] == pytest.approx(2)


def test_a_window_with_no_eligible_candidate_gets_no_note():
    assert slope_scores(Fits.empty((2, 3, 4), None)).notes == []


@pytest.mark.parametrize("method", ["plugin", "direct"])
def test_on_nested_autoregressions_the_penalty_is_near_two_in_any_units(method):
    x = AR2.simulate(np.random.default_rng(0), 1000)
    pool = {"transform": [], "candidates": [{"family": "ar", "order": "0..60", "method": method}]}
    first, second = (
        foresift.select(unit * x, horizon=2, criteria=["slope"], evaluation=False, **pool)
        for unit in (1, 1e9)
    )
    penalties = first.scores.query("h == 1")["penalty"]
    assert 1.2 < penalties.diff().iloc[-1] < 3.2
    np.testing.assert_allclose(second.scores["penalty"], first.scores["penalty"], rtol=1e-6)
    assert set(first.curves["name"]) == {"slope", "slope_line"}
