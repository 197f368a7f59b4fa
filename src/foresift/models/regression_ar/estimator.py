"""The estimator behind the family `regression_ar`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from foresift.arrays import Flags, Floats, Ints
from foresift.models.estimator import Candidate, Estimator, Fits, Model
from foresift.models.least_squares.columns import Columns, term_name
from foresift.models.least_squares.single import dropped_note, regression_model
from foresift.models.least_squares.sweep import COLLINEAR
from foresift.models.linear.settings import listed_terms
from foresift.models.regression_ar import error_filter
from foresift.models.regression_ar.settings import RegressionWithArErrors
from foresift.status import Status
from foresift.windows import Windows


@dataclass(frozen=True)
class Aligned:
    """One window's centred variables, the series first, each at the date that it explains."""

    past: Floats
    """Shape (variables, length). A term that is constant or missing is zero."""
    coming: Floats
    """Shape (horizon, terms)."""
    missing: Flags

    def lagged(self, order: int, places: Ints) -> Floats:
        """Shape (order + 1, variables, places). A model never reads before the window's start."""
        index = np.maximum(places - np.arange(order + 1)[:, None], 0)
        return np.ascontiguousarray(self.past[:, index].transpose(1, 0, 2))

    def cube(self, order: int, start: int) -> Floats:
        return self.lagged(order, np.arange(start, self.past.shape[1]))

    def compressed(self, order: int, start: int) -> Floats:
        """A cube with the same inner products, and no more rows than it has series."""
        cube = self.cube(order, start)
        factor = np.asarray(np.linalg.qr(cube.reshape(-1, cube.shape[2]).T, mode="r"))
        return np.ascontiguousarray(factor.T).reshape(*cube.shape[:2], -1)

    def latest(self, order: int) -> Floats:
        """Shape (variables, order), newest first."""
        return self.lagged(order, np.array([self.past.shape[1] - 1]))[:order, :, 0].T


class ArErrorsEstimator(Estimator):
    """A candidate is a mask over θ, the coefficients of every term and then of every error lag."""

    def __init__(
        self, entries: Sequence[RegressionWithArErrors], regressors: Sequence[str]
    ) -> None:
        models = {_label(*model): model for entry in entries for model in entry.models()}
        chosen = [
            {(name, lag) for name, lags in used.items() for lag in lags}
            for used, _ in models.values()
        ]
        self._terms = sorted(set().union(*chosen))
        self._columns = Columns.of(self._terms, regressors)
        self._orders = np.array([order for _, order in models.values()])
        self._order = int(self._orders.max())
        self._hold_back = max(entry.hold_back for entry in entries)
        used = np.array([[term in own for term in self._terms] for own in chosen], dtype=np.bool_)
        self._masks = np.hstack([used, np.arange(self._order) < self._orders[:, None]])
        self._sizes = self._masks.sum(axis=1)
        # Marked as direct, because the fit may differ from one horizon to the next.
        self.candidates = [
            Candidate(label, int(size), _spec(*model), "direct")
            for (label, model), size in zip(models.items(), self._sizes, strict=True)
        ]

    def cells(self, horizon: int) -> int:
        return super().cells(horizon) + horizon * self._masks.size

    def _delays(self, windows: Windows, step: int) -> Ints:
        """By term: how long before the date that it explains its value is taken."""
        return self._columns.lags_at(windows, step) + step + 1

    def _own_starts(self, windows: Windows, step: int) -> Ints:
        delays = self._masks[:, : len(self._terms)] * self._delays(windows, step)
        return delays.max(axis=1, initial=0) + self._orders

    def presample(self, windows: Windows, horizon: int) -> Ints:
        room = windows.lengths[:, None] - self._sizes - 1 - windows.centered
        starts = np.zeros((len(windows), horizon), dtype=np.int64)
        for step in range(horizon):
            own = self._own_starts(windows, step)
            held = np.maximum(own, self._hold_back)
            starts[:, step] = np.where(room >= held, held, own * (room >= own)).max(axis=1)
        return starts

    def _align(self, windows: Windows, window: int, steps: slice) -> Aligned:
        own = windows.sample(window)
        past = np.zeros((len(self._terms) + 1, len(own)))
        coming, past[0] = np.zeros((steps.stop, len(self._terms))), own
        missing = np.zeros(len(self._terms), dtype=np.bool_)
        for j, delay in enumerate(self._delays(windows, steps.start).tolist()):
            assert windows.regressors is not None
            first = windows.rows[window] - len(own)
            values = windows.regressors.values[first:, self._columns.sources[j]]
            known = values[: max(len(own) + steps.stop - delay, 0)]
            missing[j] = np.isnan(known).any()
            if missing[j] or delay >= len(own):
                continue
            centred = known - (np.nanmean(values[: len(own)]) if windows.centered else 0.0)
            if np.abs(centred[: len(own) - delay]).max() > COLLINEAR * np.abs(known[0]):
                past[j + 1, delay:], coming[:, j] = np.split(centred, [len(own) - delay])
        return Aligned(past, coming, missing)

    def _problems(
        self, windows: Windows, horizon: int, presample: Ints | None
    ) -> Iterator[tuple[int, slice, int, Ints]]:
        """Window, steps, presample, and the candidates that are fitted on those rows together.

        Each step is a problem of its own, unless all regressors are known in advance.
        """
        shared = self._columns.known_ahead(windows).all()
        for steps in [slice(0, horizon)] if shared else [slice(s, s + 1) for s in range(horizon)]:
            own = self._own_starts(windows, steps.start)
            needed = self._sizes + (0 if presample is None else 1 + windows.centered)
            for window, length in enumerate(windows.lengths.tolist()):
                starts = (
                    own if presample is None else np.full_like(own, presample[window, steps.start])
                )
                usable = (starts >= own) & (length - starts >= np.maximum(needed, 1))
                for start in np.unique(starts[usable]).tolist():
                    yield window, steps, start, np.flatnonzero(usable & (starts == start))

    def fit(self, windows: Windows, horizon: int, presample: Ints | None) -> Fits:
        solutions: dict[tuple[int, int], list[tuple[slice, int, Ints, Floats, Flags]]] = {}

        def describe(window: int, step: int, candidate: int) -> Model:
            steps, start, members, thetas, kept = next(
                found for found in solutions[window, step] if candidate in found[2]
            )
            at, aligned = np.searchsorted(members, candidate), self._align(windows, window, steps)
            return self._model(aligned, start, candidate, thetas[at], kept[at])

        fits = Fits.empty((len(windows), horizon, len(self.candidates)), describe)
        count = len(self._terms)
        for window, steps, start, members in self._problems(windows, horizon, presample):
            aligned, masks = self._align(windows, window, steps), self._masks[members]
            cube, latest = aligned.compressed(self._order, start), aligned.latest(self._order)
            thetas, rss, kept, converged = error_filter.minimise(cube, masks)
            for step in range(steps.start, steps.stop):
                solutions.setdefault((window, step), []).append(
                    (steps, start, members, thetas, kept)
                )
            beta, phi = thetas[:, :count], thetas[:, count:]
            errors, response, growth = error_filter.run_forward(
                phi, latest[:1] - beta @ latest[1:], steps.stop
            )
            rows, size = aligned.past.shape[1] - start, kept.sum(axis=1)
            place = (window, members, steps)
            by_candidate = {
                "forecast": (beta @ aligned.coming.T + errors)[:, steps],
                "variance": (rss / np.maximum(rows - size, 1))[:, None] * growth[:, steps],
                "response": response[:, steps],
                "deviance": rows * np.log(rss / rows)[:, None],
                "rows": rows,
                "size": size[:, None],
                "status": np.where(converged, (kept != masks).any(axis=1), Status.NOT_CONVERGED)[
                    :, None
                ],
            }
            for name, values in by_candidate.items():
                getattr(fits, name).transpose(0, 2, 1)[place] = values
        return fits

    def _model(
        self, aligned: Aligned, start: int, candidate: int, theta: Floats, kept: Flags
    ) -> Model:
        mask = self._masks[candidate]
        innovations, slopes = error_filter.linearise(aligned.cube(self._order, start), theta, kept)
        names = [*map(term_name, self._terms), *(f"ar{i + 1}" for i in range(self._order))]
        return regression_model(
            [names[j] for j in np.flatnonzero(mask)],
            theta[mask],
            slopes[mask],
            innovations,
            mean_parameters=int(self._orders[candidate]),
            spec=self.candidates[candidate].spec | {"hold_back": start},
            notes=[
                dropped_note(names[j], aligned.missing[j]) for j in np.flatnonzero(mask != kept)
            ],
        )

    def focused_risk(
        self, windows: Windows, horizon: int, presample: Ints | None, impulse: bool
    ) -> Floats:
        """FIC of §6.3, against the model with every term and the highest order."""
        risks = np.full((len(windows), horizon, len(self.candidates)), np.nan)
        for window, steps, start, members in self._problems(windows, horizon, presample):
            aligned, full = self._align(windows, window, steps), self._masks[members].max(axis=0)
            length = aligned.past.shape[1]
            if length - start <= full.sum():
                continue
            cube = aligned.compressed(self._order, start)
            (theta,), (rss,), (kept,), (converged,) = error_filter.minimise(cube, full[None])
            if converged:
                latest = aligned.latest(self._order)
                gradients = error_filter.focus_gradients(theta, latest, aligned.coming, impulse)
                risks[window, steps][:, members] = error_filter.focused_risks(
                    error_filter.curvature(cube, theta, kept) / rss,
                    np.sqrt(length) * theta,
                    gradients[steps],
                    self._masks[members] & kept,
                )
        return risks


def _label(regressors: dict[str, list[int]], order: int) -> str:
    return f"Regression({listed_terms(regressors)}) with AR({order}) errors"


def _spec(regressors: dict[str, list[int]], order: int) -> dict[str, Any]:
    return {"family": "regression_ar", "order": order, "regressors": regressors, "subsets": False}


def build(entries: Sequence[RegressionWithArErrors], regressors: tuple[str, ...]) -> Estimator:
    return ArErrorsEstimator(entries, regressors)
