"""Why a candidate can or cannot win in a window."""

from enum import IntEnum

INELIGIBLE = 10
"""Codes from here up bar a candidate from winning."""


class Status(IntEnum):
    OK = 0
    DROPPED_COLUMN = 1
    UNIT_MA_ROOT = 2
    """Eligible only where no invertible candidate is. The stage `score` settles it."""
    TOO_SHORT = 10
    SATURATED = 11
    NOT_CONVERGED = 12
    FAILED = 13
    NOT_POSITIVE = 14
    NO_SEASON = 15
    EXPLOSIVE = 16
    NOT_STATIONARY = 17
    SPARSE_REGIME = 18
    MISSING_REGRESSOR = 19
    CONSTANT = 20
    NOT_SCORED = 21
    NOT_SUITED = 22
    NOT_INVERTIBLE = 23
    NO_PROPORTION = 24
    NO_OFFER = 25


REASONS: dict[int, str] = {
    Status.OK: "",
    Status.DROPPED_COLUMN: "a lag or regressor that is constant, collinear or missing was dropped",
    Status.TOO_SHORT: "too few observations",
    Status.SATURATED: "saturated: too few rows for its coefficients",
    Status.NOT_CONVERGED: "the fit did not converge",
    Status.FAILED: "the fit gave no finite result",
    Status.NOT_POSITIVE: "needs positive values, and the data has a zero or a negative one",
    Status.NO_SEASON: "needs a season, and enough full cycles of it",
    Status.EXPLOSIVE: "guard: its forecast is explosive",
    Status.NOT_STATIONARY: "guard: the fitted model is explosive (not stationary)",
    Status.SPARSE_REGIME: "a regime has too few rows",
    Status.MISSING_REGRESSOR: "a regressor is missing where it is needed",
    Status.CONSTANT: "the series is constant",
    Status.NOT_SCORED: "too few observations for this criterion to score it",
    Status.NOT_SUITED: "not suited to how this series behaves",
    Status.NOT_INVERTIBLE: "an MA root is on the unit circle, and another candidate's is not",
    Status.NO_OFFER: "the rival has no forecast from this origin",
    Status.NO_PROPORTION: "proportional effects need values that are not negative",
}
