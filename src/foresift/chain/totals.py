"""The forecast of the sum of the first k steps, such as the demand over a lead time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from foresift.arrays import Floats, Ints
from foresift.chain.forecast import Forecast
from foresift.evaluation.calibration import Calibration
from foresift.evaluation.forecasts import Forecasts
from foresift.evaluation.mixture import mixed_mean
from foresift.evaluation.support import Support
from foresift.hierarchy.lead_time import expected_correlation
from foresift.tables import text

CORRELATION_UNCERTAINTY = 0.1
"""The correlation is itself uncertain, which adds this to 1/ν."""
LEAST_VARIATION = 1e-3
REACH = 3.0
"""In an open case, a sum passes its extreme readings by at most this many standard deviations."""


def totals_table(
    final: Forecast,
    series: Ints,
    ids: Sequence[str],
    steps: Sequence[int],
    levels: Sequence[float],
    quantiles: Sequence[float],
) -> pa.Table:
    """`series` go by origin, and are places in `ids`."""
    numbers = total_forecast(final, steps).columns(levels, quantiles)
    columns = {
        "unique_id": text(np.repeat(series, len(steps)), ids),
        "steps": np.tile(np.array(steps, dtype=np.int64), len(series)),
        **{name: values.ravel() for name, values in numbers.items()},
    }
    return pa.table(columns)


def total_forecast(final: Forecast, steps: Sequence[int]) -> Forecast:
    """It has a step for each of the sums."""
    measured = final.calibration.correlation
    expected = expected_correlation(final.forecasts.spread, final.usual_mean())
    with np.errstate(all="ignore"):
        return summed(final, np.where(np.isnan(measured), expected, measured), steps)


def summed(final: Forecast, correlation: Floats, steps: Sequence[int]) -> Forecast:
    """Its value is the sum of the means, and its distribution is of the steps' own family."""
    own, support, counts = final.forecasts, final.support, np.array(steps)
    means = support.clip(final.usual_mean())

    def total(values: Floats) -> Floats:
        return values.cumsum(axis=1)[:, counts - 1]

    # A lognormal's mean is r times its median, and its deviation about r^1.5 times its spread.
    lifts = np.where((own.median > 0) & (means > 0), np.log(means / own.median), 0)
    deviations = own.spread * final.calibration.scale * np.exp(1.5 * lifts)
    chance = -np.expm1(-support.rate * means)
    of_demand = np.where(chance > 0, means * np.sqrt((1 + support.variation) / chance - 1), 0)
    deviations = np.where(support.rate > 0, of_demand, deviations)
    readings, added = _summed_readings(support, means, counts)
    # The sum is first described where it is not zero throughout.
    trading = 1 - support.zero
    left = np.where(readings.zero < 1, 1 - readings.zero, 1)
    mean, apart = total(means * trading) / left, total(deviations**2 * trading) / left
    deviations = deviations * trading
    together = total(deviations) / left
    pairs = np.maximum(together**2 - apart, 0)
    shared = np.maximum(correlation[:, counts - 1], -0.5 / counts) * pairs
    variance = apart + shared + added
    # A reading that multiplies the steps multiplies their errors too.
    factor = 1 + np.nan_to_num(readings.addend / mean) * (support.factor != 1).any(axis=1)[:, None]
    readings = replace(readings, factor=factor, addend=readings.addend - (factor - 1) * mean)
    # A sum is the nearer to a Gaussian, the less its parts have in common.
    kept = np.where(together > 0, np.minimum(np.sqrt(variance) / together, 1), 1)

    def typical(values: Floats) -> Floats:
        return np.where(together > 0, total(values * deviations) / total(deviations), values[:, :1])

    lift = np.where(mean > 0, typical(lifts) * kept**2, 0)
    spread, raised = np.sqrt(variance) / np.exp(1.5 * lift), -mean * np.expm1(-lift)
    power = 1 + typical(own.power - 1) * kept
    known = final.calibration
    freedom = 1 / (typical(1 / known.freedom) + CORRELATION_UNCERTAINTY * (1 - 1 / counts))
    shape = typical(known.tails) * kept**2, typical(known.skew) * kept
    # Steps that err together share a rate of demand, and a gamma rate makes no demand likelier.
    mixing = np.fmax(support.rate * (variance - apart) / mean, 1e-9)
    rate = support.rate * np.log1p(mixing) / mixing
    variation = -np.expm1(-rate * mean) * (1 + variance / mean**2) - 1
    value = mixed_mean(mean, readings)
    floors, ceilings = _reach(support, means, counts, np.sqrt(apart + shared))
    return Forecast(
        Forecasts(value, spread, power, np.zeros(mean.shape, np.int64), raised + (value - mean)),
        Calibration(np.ones(mean.shape), freedom, *shape),
        replace(
            readings,
            floors=floors,
            ceilings=ceilings,
            rate=rate,
            variation=np.fmax(variation, LEAST_VARIATION),
        ),
        encloses=True,
    )


def _reach(
    support: Support, means: Floats, counts: Ints, deviations: Floats
) -> tuple[Floats, Floats]:
    """The floor and the ceiling of each sum. A reading that lasts for a part of the steps gives a
    sum between the two extremes, though its variance would reach past them."""
    lasts = support.other * (1 - support.is_scattered) > 0
    pauses = (support.lasting_zero > 0) & (support.zero < 1)
    usual, others = (
        means * (support.zero < 1),
        (means + support.shift(means) * lasts) * (support.zero < 1),
    )
    lows, highs = np.minimum(usual, others) * (support.zero == 0), np.maximum(usual, others)
    low, high, whole, is_open = (
        values.cumsum(axis=1)[:, counts - 1] for values in (lows, highs, usual, lasts | pauses)
    )
    is_open = (
        (is_open > 0) & (support.rate == 0) & (support.is_scattered == 0) & (whole > 0) & (low >= 0)
    )
    margin = REACH * deviations / whole
    floors, ceilings = support.floors * counts, support.ceilings * counts
    return (
        np.where(is_open, np.fmax(floors, low * (1 - margin)), floors),
        np.where(is_open, np.fmin(ceilings, high * (1 + margin)), ceilings),
    )


def _summed_readings(support: Support, means: Floats, counts: Ints) -> tuple[Support, Floats]:
    """The readings of each sum; and the variance that zeros at only some of its steps add to it.

    What lasts comes to the steps together, and what is scattered to each by itself.
    """

    def total(values: Floats) -> Floats:
        return values.cumsum(axis=1)[:, counts - 1]

    zero, lasting, chances = support.zero, support.lasting_zero, support.other
    throughout = np.minimum.accumulate(lasting, axis=1)[:, counts - 1]
    added = total(means**2 * (zero - lasting) * (1 - zero))
    for column, count in enumerate(counts):
        partly = 1 - (1 - lasting[:, :count]) / (1 - throughout[:, [column]])
        added[:, column] += (
            np.nansum(means[:, :count] * np.sqrt(partly * (1 - partly)), axis=1) ** 2
        )
    shifts, is_scattered = support.shift(means) * (1 - zero), support.is_scattered > 0
    scattered = total(chances * ((1 - chances) * shifts**2 + support.blur**2))
    moved = total(chances * shifts)
    squares = np.where(is_scattered, moved**2 + scattered, total(np.sqrt(chances) * shifts) ** 2)
    anywhere = 1 - np.cumprod(1 - chances, axis=1), np.maximum.accumulate(chances, axis=1)
    chance = np.where(is_scattered, *anywhere)[:, counts - 1]
    addend, squares = np.nan_to_num(moved / chance), np.nan_to_num(squares / chance)
    left = np.where(throughout < 1, 1 - throughout, 1)
    readings = replace(
        support,
        zero=throughout,
        lasting_zero=throughout,
        other=chance,
        factor=np.ones(chance.shape),
        addend=addend / left,
        blur=np.sqrt(np.maximum(squares - addend**2, 0)) / left,
    )
    return readings, added
