"""The tests between forecasters as tables, for a selection's own and for those made elsewhere."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from foresift.arrays import Flags, Floats, Ints
from foresift.evaluation.confidence_set import confidence_set
from foresift.evaluation.diebold_mariano import (
    TESTED,
    TOO_FEW,
    VERDICTS,
    Comparisons,
    Pairs,
    compare_losses,
    holm,
)
from foresift.evaluation.joint_tests import SERIES, compare_over_series, compare_over_steps
from foresift.settings.evaluation import Evaluation
from foresift.tables import COLUMNS, Tables, text


@dataclass(frozen=True)
class Contest:
    names: Sequence[str]
    steps: Ints
    """The `h` of each place on the axis of steps."""
    evaluation: Evaluation
    significance: float
    seed: int
    focus: str | None = None
    """Its pairs are one family for Holm's adjustment, and all the others are another."""
    benchmarks: Sequence[str] = ()
    """Whether the focus beats these is the first question, so each such test has as much of the
    family's level as all its other tests together."""

    def pairs(self, only: str | None = None) -> Pairs:
        """As positions among the names: every pair, or those of one forecaster."""
        firsts, seconds = np.triu_indices(len(self.names), 1)
        wanted = slice(None) if only is None else self._includes((firsts, seconds), [only])
        return firsts[wanted], seconds[wanted]

    def series_tables(
        self,
        ids: Sequence[str],
        losses: Floats,
        bounds: Ints,
        overlaps: Ints,
        present: Flags,
        pairs: Pairs,
    ) -> Tables:
        """The tests within each series. The arguments are as for `confidence_set`."""
        lags, both = self.evaluation.lags, (present[pairs[0]] & present[pairs[1]]).T
        tests = compare_losses(losses, bounds, overlaps, pairs, lags)
        shown = np.broadcast_to(both[:, None], tests.count.shape)
        series, step, _ = shown.nonzero()
        by_step = {"unique_id": text(series, ids), "h": self.steps[step]}
        by_step |= self._columns(pairs, tests, shown)
        tests = compare_over_steps(losses, bounds, overlaps, pairs, self.evaluation.relative, lags)
        overall = {"unique_id": text(both.nonzero()[0], ids), **self._columns(pairs, tests, both)}
        p_values = confidence_set(losses, bounds, overlaps, present, self.seed)
        shown = np.broadcast_to(present.T[:, None], p_values.shape)
        series, step, layer = shown.nonzero()
        members = {
            "unique_id": text(series, ids),
            "h": self.steps[step],
            "selector": text(layer, self.names),
            "p_value": p_values[shown],
            "included": ~(p_values[shown] < self.significance),
            "verdict": text(np.where(np.isnan(p_values[shown]), TOO_FEW, TESTED), VERDICTS),
        }
        return {
            "comparisons": pa.table(by_step).rename_columns({"difference": "mean_difference"}),
            "overall_comparisons": pa.table(overall),
            "confidence_set": pa.table(members),
        }

    def panel_table(self, totals: Ints, overlaps: Ints, pairs: Pairs) -> pa.Table:
        """The tests over all series, from `sum_over_series`. `h` is 0 for all steps together, and
        `n` counts series."""
        tests = compare_over_series(totals, overlaps, self.evaluation.lags)
        series = totals[..., SERIES].sum(axis=0)
        series = np.vstack([series.max(axis=0), series])
        shown = series > 0
        columns = self._columns(pairs, tests, shown)
        steps = np.append(0, self.steps)[shown.nonzero()[0]]
        columns |= {"h": steps, "origins": columns["n"], "n": series[shown]}
        return pa.table(columns).select(COLUMNS["panel_comparisons"])

    def _includes(self, pairs: Pairs, names: Sequence[str | None]) -> Flags:
        named = np.array([name in names for name in self.names])
        return named[pairs[0]] | named[pairs[1]]

    def _columns(self, pairs: Pairs, tests: Comparisons, shown: Flags) -> dict[str, Any]:
        """The columns that all tables of comparisons share. The last axis goes by pair."""
        p_values = np.where(shown, tests.p_value, np.nan)
        focal = self._includes(pairs, [self.focus])
        first = self._includes(pairs, [n for n in self.benchmarks if n != self.focus])[focal]
        others = np.isfinite(p_values[..., focal][..., ~first]).sum(axis=-1, keepdims=True)
        shares = np.where(first, np.maximum(others, 1), 1.0)
        p_values[..., focal] = holm(p_values[..., focal], shares)
        p_values[..., ~focal] = holm(p_values[..., ~focal])
        pair = shown.nonzero()[-1]
        return {
            "first": text(pairs[0][pair], self.names),
            "second": text(pairs[1][pair], self.names),
            "statistic": tests.statistic[shown],
            "p_value": tests.p_value[shown],
            "p_adjusted": p_values[shown],
            "loss": text(np.zeros_like(pair), [self.evaluation.loss]),
            "n": tests.count[shown],
            "difference": tests.mean_difference[shown],
            "verdict": text(tests.verdict[shown], VERDICTS),
        }
