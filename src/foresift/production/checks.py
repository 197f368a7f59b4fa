"""Tests of whether one-step errors have outgrown a model's own intervals."""

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.production.rows import means

LARGEST_ERROR = 4.0
"""In standard deviations, so that one outlier alone fails no check."""
FEWEST_ERRORS = 4
MOST_LOST_WEIGHT = 0.5
"""A model whose members with more than this weight cannot be refitted has failed."""


def error_p_values(series: Ints, errors: Floats, freedom: Floats, count: int) -> Floats:
    """By series, the F test that standardised errors have a variance above one.

    `freedom` is that of the scale behind each error. NaN where there are too few errors.
    """
    from scipy.special import fdtrc

    known = ~np.isnan(errors)
    series, squares = series[known], np.minimum(errors[known] ** 2, LARGEST_ERROR**2)
    sizes = np.bincount(series, minlength=count)
    scale_freedom = means(series, np.minimum(freedom[known], 1e6), count)
    p_values = fdtrc(sizes, scale_freedom, means(series, squares, count))
    return np.where(sizes >= FEWEST_ERRORS, p_values, np.nan)


def coverage_p_values(series: Ints, missed: Floats, nominal: Floats, count: int) -> Floats:
    """By series, the binomial test that intervals are missed more than their `nominal` share."""
    from scipy.special import bdtrc

    known = ~np.isnan(missed)
    series = series[known]
    sizes, misses = np.bincount(series, minlength=count), np.bincount(series, missed[known], count)
    p_values = bdtrc(misses - 1, sizes, means(series, nominal[known], count))
    return np.where(sizes >= FEWEST_ERRORS, p_values, np.nan)
