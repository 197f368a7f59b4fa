"""The estimator behind the family `oga`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.errors import SettingsError
from foresift.models.estimator import Candidate, Estimator, Fits, Model
from foresift.models.joined import Joined
from foresift.models.least_squares.columns import Term, regressor_position, term_name
from foresift.models.least_squares.inference import nested_variability
from foresift.models.least_squares.single import dropped_note, regression_model
from foresift.models.linear.settings import listed_terms
from foresift.models.oga import greedy
from foresift.models.oga.settings import GreedyRegression
from foresift.status import Status
from foresift.windows import Windows

MOST_TERMS = 5_000_000
MOST_NOTES = 8
FEWEST_ROWS = 3
USUAL_PATH = 64


class GreedyEstimator(Estimator):
    """One candidate: whatever the screening leaves of one set of terms."""

    def __init__(self, entry: GreedyRegression, order: int, regressors: Sequence[str]) -> None:
        if not regressors:
            raise SettingsError("the family 'oga' has nothing to screen. Declare 'regressors'.")
        named = dict(entry.regressors)
        lags = dict.fromkeys(range(len(regressors)), named.pop("all")) if "all" in named else {}
        lags |= {regressor_position(name, regressors): own for name, own in named.items()}
        self._sources = np.array(sorted(lags), dtype=np.int64)
        by_slot = [*(lags[source] for source in self._sources.tolist()), range(order)]
        sizes = [len(own) for own in by_slot]
        if sum(sizes) > MOST_TERMS:
            raise SettingsError(
                f"the screening has {sum(sizes):,} terms, and the limit is {MOST_TERMS:,}. Use"
                " fewer lags or fewer regressors."
            )
        self._slots = np.repeat(np.arange(len(by_slot)), sizes)
        self._lags = np.array([lag for own in by_slot for lag in own], dtype=np.int64)
        self._names = [*(regressors[source] for source in self._sources.tolist()), None]
        self._depth, self._label = int(self._lags.max()) + 1, entry.label
        self._rule = greedy.Rule(
            float(entry.q),
            float(entry.omega or 0),
            entry.steps or 0,
            float(entry.rows_per_coefficient),
            entry.trim,
        )
        self._fewest_rows = max(FEWEST_ROWS, int(np.ceil(entry.rows_per_coefficient)))
        spec = entry.model_dump(mode="json") | {"order": order}
        self.candidates = [Candidate(entry.label, len(self._lags), spec, "direct")]

    def cells(self, horizon: int) -> int:
        return super().cells(horizon) + 2 * horizon * (self._rule.steps or USUAL_PATH)

    def presample(self, windows: Windows, horizon: int) -> Ints:
        rows = windows.lengths[:, None] - np.arange(horizon) - self._depth
        return np.where(rows >= self._fewest_rows, self._depth, 0)

    def terms(self, windows: Windows) -> greedy.Terms:
        assert windows.regressors is not None
        ahead = np.append(windows.regressors.known_ahead[self._sources], False)
        return greedy.Terms(self._sources, ahead, self._slots, self._lags)

    def sample(self, windows: Windows, window: int, horizon: int) -> greedy.Sample:
        assert windows.regressors is not None
        own = windows.sample(window)
        table = windows.regressors.values[windows.rows[window] - len(own) :][: len(own) + horizon]
        terms = self.terms(windows)
        return greedy.sample_of(own, np.ascontiguousarray(table), terms, windows.centered, horizon)

    def _screen(
        self, windows: Windows, horizon: int, presample: Ints | None
    ) -> tuple[greedy.Screened, Ints]:
        """The chosen terms, and the presample that they were chosen on: zero where none was."""
        depths = self.presample(windows, horizon) if presample is None else presample
        rows = windows.lengths[:, None] - np.arange(horizon) - depths
        depths = np.where((depths >= self._depth) & (rows >= self._fewest_rows), depths, 0)
        longest = int(windows.lengths.max(initial=0))
        # The fewest usable terms allow the longest path.
        usual = int(5 * np.sqrt(longest / np.log(2)))
        shape = (*depths.shape, min(self._rule.steps or usual, len(self._lags), longest))
        found = greedy.Screened(
            chosen=np.zeros(shape, dtype=np.int64),
            coefficients=np.zeros(shape),
            counts=np.zeros(depths.shape, dtype=np.int64),
            rss=np.ones(depths.shape),
            forecast=np.zeros(depths.shape),
            response=np.zeros(depths.shape),
            left_out=np.zeros(depths.shape, dtype=np.int64),
        )
        terms = self.terms(windows)
        for window in np.flatnonzero(depths.any(axis=1)).tolist():
            sample = self.sample(windows, window, horizon)
            copy, own = greedy.compact_copy(sample, terms), np.array(depths[window])
            greedy.screen(sample, terms, copy, self._rule, own, window, found)
        return found, depths

    def fit(self, windows: Windows, horizon: int, presample: Ints | None) -> Fits:
        found, depths = self._screen(windows, horizon, presample)
        rows = np.maximum(windows.lengths[:, None] - np.arange(horizon) - depths, 1).astype(float)
        status = np.where(depths, (found.left_out > 0) * Status.DROPPED_COLUMN, Status.TOO_SHORT)
        labels: dict[bytes, str] = {}

        def label(window: int, step: int, candidate: int) -> str:
            chosen = np.sort(found.chosen[window, step, : found.counts[window, step]])
            if chosen.tobytes() not in labels:
                own, outside = self._grouped(chosen)
                named = [*(f"ar{lag}" for lag in own), listed_terms(outside)]
                labels[chosen.tobytes()] = f"{self._label}({', '.join(filter(None, named))})"
            return labels[chosen.tobytes()] if depths[window, step] else self._label

        def describe(window: int, step: int, candidate: int) -> Model:
            chosen = found.chosen[window, step, : found.counts[window, step]]
            estimates = found.coefficients[window, step, : len(chosen)]
            sample, terms = self.sample(windows, window, horizon), self.terms(windows)
            depth = int(depths[window, step])
            design, target = _regression(sample, terms, chosen, step, depth)
            own, outside = self._grouped(np.sort(chosen))
            return regression_model(
                [term_name(self._term(term)) for term in chosen],
                estimates,
                design,
                target - estimates @ design,
                step,
                mean_parameters=len(own),
                spec=_spec(own, outside) | {"hold_back": depth},
                notes=self._notes(sample, terms, step, depth) if status[window, step] else (),
            )

        arrays = (
            found.forecast,
            found.rss / np.maximum(rows - found.counts, 1),
            found.response,
            rows * np.log(found.rss / rows),
            rows,
            found.counts.astype(np.float64),
        )
        forecast, variance, response, deviance, rows, size = (a[:, :, None] for a in arrays)
        codes = status.astype(np.int8)[:, :, None]
        return Fits(forecast, variance, response, deviance, rows, size, codes, describe, label)

    def variability(self, windows: Windows, horizon: int, presample: Ints | None) -> Floats:
        found, depths = self._screen(windows, horizon, presample)
        indices, terms = np.zeros((len(windows), horizon, 1)), self.terms(windows)
        for window in np.flatnonzero(depths.any(axis=1)).tolist():
            sample = self.sample(windows, window, horizon)
            for step in np.flatnonzero(depths[window]).tolist():
                chosen = found.chosen[window, step, : found.counts[window, step]]
                design, target = _regression(sample, terms, chosen, step, depths[window, step])
                indices[window, step] = nested_variability(design, target, step + 1)[-1]
        return indices

    def _term(self, term: int | np.integer) -> Term:
        return self._names[self._slots[term]], int(self._lags[term])

    def _grouped(self, chosen: Ints) -> tuple[list[int], dict[str, list[int]]]:
        """The series' own lags, from 1, and each regressor's."""
        own: list[int] = []
        outside: dict[str, list[int]] = {}
        for name, lag in map(self._term, chosen):
            if name is None:
                own.append(lag + 1)
            else:
                outside.setdefault(name, []).append(lag)
        return own, outside

    def _notes(
        self, sample: greedy.Sample, terms: greedy.Terms, step: int, depth: int
    ) -> list[str]:
        copy = greedy.compact_copy(sample, terms)
        norms, notes = greedy.term_norms(sample, terms, copy, step, depth - 1), []
        for missing, lost in ((True, norms < 0), (False, norms == 0)):
            own, outside = self._grouped(np.flatnonzero(lost))
            names = [f"ar{lag}" for lag in own] + [listed_terms({n: outside[n]}) for n in outside]
            notes += [dropped_note(name, missing) for name in names]
        if len(notes) > MOST_NOTES:
            notes[MOST_NOTES:] = [f"Lags of {len(notes) - MOST_NOTES} more were dropped likewise."]
        return notes


def _regression(
    sample: greedy.Sample, terms: greedy.Terms, chosen: Ints, step: int, depth: int
) -> tuple[Floats, Floats]:
    target = sample.own[depth + step :]
    return greedy.gather(sample, terms, chosen, step, depth - 1, len(target)), target


def _spec(own: list[int], outside: dict[str, list[int]]) -> dict[str, Any]:
    """The chosen model as an entry that fits it with no screening."""
    lags: dict[str, Any] = {"lags": own} if own else {"order": 0}
    if outside:
        return {"family": "arx", **lags, "regressors": outside}
    return {"family": "subset_ar" if own else "ar", **lags, "method": "direct"}


def build(entries: Sequence[GreedyRegression], regressors: tuple[str, ...]) -> Estimator:
    (entry,) = entries
    parts = [GreedyEstimator(entry, order, regressors) for order in entry.order]
    return parts[0] if len(parts) == 1 else Joined(parts)
