"""The series of the study `evidence`. Each process gives an array of shape (series, length)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from foresift.arrays import Floats, ranges
from foresift.studies.bardet_processes import Process
from foresift.studies.samples import BURN_IN

HORIZON = SEASON = 12
T_FREEDOM = 5
T_UNIT = np.sqrt(1 - 2 / T_FREEDOM)
"""Brings Student's t to a variance of one."""
AR_GARCH = Process(ar=(0.5,), omega=0.05, alpha=(0.3,), beta=(0.65,))
Shape = tuple[int, int]


def table_of(series: Sequence[Floats] | Floats, **regressors: Floats) -> pd.DataFrame:
    """A long table on a counter, whose ids sort as the series are given."""
    lengths = np.array([len(values) for values in series])
    columns = {
        "unique_id": np.repeat([f"{i:07}" for i in range(len(series))], lengths),
        "ds": ranges(np.ones_like(lengths), lengths),
        "y": np.concatenate(list(series)),
    }
    return pd.DataFrame(columns | {name: values.ravel() for name, values in regressors.items()})


def white_noise(generator: np.random.Generator, shape: Shape) -> Floats:
    return 100 + generator.standard_normal(shape)


def random_walk(generator: np.random.Generator, shape: Shape) -> Floats:
    return 100 + generator.standard_normal(shape).cumsum(axis=1)


def seasonal_growth(generator: np.random.Generator, shape: Shape) -> Floats:
    """In logs: a walk with drift, a fixed season and noise."""
    level = (0.004 + 0.02 * generator.standard_normal(shape)).cumsum(axis=1)
    phases = np.arange(shape[1]) / SEASON + generator.random((shape[0], 1))
    noise = 0.03 * generator.standard_normal(shape)
    return 100 * np.exp(level + 0.2 * np.sin(2 * np.pi * phases) + noise)


def shifting_spread(generator: np.random.Generator, shape: Shape) -> Floats:
    return generator.standard_normal(shape) * np.where(np.arange(shape[1]) < shape[1] / 2, 1, 4)


def returns(generator: np.random.Generator, shape: Shape) -> tuple[Floats, Floats]:
    """GARCH(1,1) with Student's t noise, and the standard deviation of each series' next value."""
    values = T_UNIT * generator.standard_t(T_FREEDOM, (BURN_IN + shape[1], shape[0]))
    variances = np.ones(shape[0])
    for row in values:
        row *= np.sqrt(variances)
        variances = 0.05 + 0.1 * row**2 + 0.85 * variances
    return values[BURN_IN:].T, np.sqrt(variances)
