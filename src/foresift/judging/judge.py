"""From dated forecasts to the tables of a comparison."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from foresift.arrays import Floats, Ints
from foresift.compiled import kernel
from foresift.data.dated_forecasts import DatedForecasts
from foresift.evaluation.contest import Contest
from foresift.evaluation.joint_tests import sum_over_series
from foresift.evaluation.overlap import overlaps_at
from foresift.judging.cubes import Cubes
from foresift.judging.findings import describe, ranking
from foresift.judging.measures import Measures
from foresift.settings.comparing import CompareSettings
from foresift.settings.evaluation import Evaluation
from foresift.tables import Tables, concatenate

TABLES = (
    *("accuracy", "overall_accuracy", "comparisons", "overall_comparisons", "panel_comparisons"),
    *("confidence_set", "combination"),
)
COMBINATION = "(combination)"
MOST_TESTS = 2_000_000
"""Beyond this many rows of `comparisons`, each series tests only the pairs of the baseline, or of
the leader. The panel's tests always have every pair."""
MOST_PANEL_SUMS = 5_000_000
"""By cutoff, step and pair. Beyond this, the panel's tests add up neighbouring cutoffs."""


class Judged:
    """What a comparison holds. Its record and report are made from this."""

    tables: Mapping[str, pa.Table]
    entries: DatedForecasts
    """What was judged, with the rows that were left out."""
    provenance: dict[str, Any]
    """The settings, how the data was read, and under `summary` the findings as plain values."""

    def __init__(
        self, settings: CompareSettings, forecasts: DatedForecasts, source: dict[str, Any]
    ) -> None:
        self.entries, self.tables = forecasts, judge(forecasts, settings)
        self.provenance = describe(forecasts, self.tables, settings, source)


def judge(forecasts: DatedForecasts, settings: CompareSettings) -> Tables:
    cubes, names = Cubes(forecasts), forecasts.names
    measures = Measures(forecasts, cubes.steps, settings)
    evaluation = Evaluation(loss=settings.loss, lags=settings.lags)
    contest = Contest(
        names, cubes.steps, evaluation, settings.significance, settings.seed, settings.baseline
    )
    reaches = cubes.steps * forecasts.calendar.stride
    tables = _across_series(cubes, measures, contest, reaches)
    pairs = contest.pairs()
    if cubes.series_count * len(cubes.steps) * len(pairs[0]) > MOST_TESTS:
        pairs = contest.pairs(settings.baseline or ranking(names, tables["panel_comparisons"])[0])
    parts = []
    for cube in cubes:
        losses = measures.loss_of(cube.actuals, measures.judged(cube))
        overlaps = overlaps_at(cube.times, cube.times, cube.bounds, reaches)
        present = np.ones((len(names), len(cube.ids)), dtype=np.bool_)
        parts.append(contest.series_tables(cube.ids, losses, cube.bounds, overlaps, present, pairs))
    return tables | concatenate(parts)


def _across_series(cubes: Cubes, measures: Measures, contest: Contest, reaches: Ints) -> Tables:
    """The accuracy, and the tests over all series: of the forecasters and of their combination."""
    mixed = replace(contest, names=[COMBINATION, *contest.names], focus=COMBINATION)
    pairs, times = mixed.pairs(), np.unique(cubes.times)
    width = len(times) * len(reaches) * len(pairs[0]) // MOST_PANEL_SUMS + 1
    firsts = times[::width].copy()
    lasts = np.append(times[width - 1 : -1 : width], times[-1])
    totals = np.zeros((len(firsts), len(reaches), len(pairs[0]), 3), dtype=np.int64)
    parts = []
    for cube in cubes:
        parts.append({"accuracy": measures.accuracy(cube)})
        judged = measures.judged(cube)
        losses = measures.loss_of(cube.actuals, judged)
        weights = _weights(losses, cube.bounds, cube.times, reaches)
        combined = (weights[..., None] * judged).sum(axis=1, keepdims=True)
        losses = np.concatenate([measures.loss_of(cube.actuals, combined), losses])
        dormant = np.repeat([name in cubes.dormant for name in cube.ids], np.diff(cube.bounds))
        losses[:, dormant] = np.nan
        used, places = np.unique(times.searchsorted(cube.times) // width, return_inverse=True)
        totals[used] += sum_over_series(losses, cube.bounds, places, pairs, True)
    overlaps = overlaps_at(firsts, lasts, np.array([0, len(firsts)]), reaches)[0]
    count = len(contest.names)  # the combination's pairs come first
    return concatenate(parts) | {
        "overall_accuracy": measures.overall(),
        "panel_comparisons": contest.panel_table(totals[:, :, count:], overlaps, contest.pairs()),
        "combination": mixed.panel_table(totals[:, :, :count], overlaps, mixed.pairs(COMBINATION)),
    }


@kernel
def _weights(losses: Floats, bounds: Ints, times: Ints, reaches: Ints) -> Floats:
    """Shape (forecasters, origins): Bates and Granger's (1969) weights, inverse to the losses in
    the same series whose actuals were known at the origin. Equal until there are any."""
    count, origins, _ = losses.shape
    known = np.zeros((count, origins))
    for series in range(len(bounds) - 1):
        for layer in range(count):
            for step, reach in enumerate(reaches):
                earlier, total = bounds[series], 0.0
                for origin in range(bounds[series], bounds[series + 1]):
                    while times[earlier] + reach <= times[origin]:
                        loss = losses[layer, earlier, step]
                        earlier, total = earlier + 1, total + (0.0 if np.isnan(loss) else loss)
                    known[layer, origin] += total
    for origin in range(origins):
        lowest, total = known[:, origin].min(), 0.0
        for layer in range(count):
            loss = known[layer, origin]
            known[layer, origin] = 1.0 if loss == lowest else lowest / loss
            total += known[layer, origin]
        for layer in range(count):
            known[layer, origin] /= total
    return known
