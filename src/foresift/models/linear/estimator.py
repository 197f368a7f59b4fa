"""The estimator behind the families `ar`, `subset_ar` and `arx`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.models.estimator import CELL_BUDGET, Candidate, Estimator, Fits, Model
from foresift.models.joined import Joined
from foresift.models.least_squares.columns import design_of, regressor_position, term_name
from foresift.models.least_squares.inference import nested_variability
from foresift.models.least_squares.iterate import explosive, forecast_gradients, iterate
from foresift.models.least_squares.single import dropped_note, regression_model
from foresift.models.linear.moving import moving_forecasts
from foresift.models.linear.regressions import Regressions, Solved
from foresift.models.linear.settings import Equation, Linear, OwnLags
from foresift.status import Status
from foresift.windows import Windows


def linear_estimator(equations: Sequence[Equation], regressors: Sequence[str]) -> Estimator:
    kinds = dict.fromkeys((e.method, e.estimate_on) for e in equations)
    groups = [[e for e in equations if (e.method, e.estimate_on) == kind] for kind in kinds]
    parts = [LinearEstimator(group, regressors) for group in groups]
    return parts[0] if len(parts) == 1 else Joined(parts)


class LinearEstimator(Estimator):
    """Equations of one method. N = n - K - h + 1 rows, σ̂² = RSS/N, deviance N log σ̂²."""

    def __init__(self, equations: Sequence[Equation], regressors: Sequence[str]) -> None:
        self.regressions = Regressions(equations, regressors)
        self._regressors = regressors
        twin = equations[0].estimate_on
        self._twin = regressor_position(twin, regressors) if twin else None
        self.candidates = [
            Candidate(e.label, len(e.terms), e.spec, e.method, frozenset(e.terms))
            for e in equations
        ]
        self._guarded = np.array(
            [isinstance(e.entry, OwnLags) and e.entry.stationary for e in equations]
        )

    def cells(self, horizon: int) -> int:
        steps = 3 * horizon if self.regressions.direct else 1
        return super().cells(horizon) + steps * int(self.regressions.places[-1])

    def _training(self, windows: Windows) -> Windows:
        """The windows that coefficients come from; empty where a second series has a gap."""
        if self._twin is None:
            return windows
        assert windows.regressors is not None
        values = np.ascontiguousarray(windows.regressors.values[:, self._twin])
        gaps, firsts = np.append(0, np.cumsum(np.isnan(values))), windows.rows - windows.lengths
        starts = np.where(gaps[windows.rows] > gaps[firsts], windows.rows, firsts)
        twin = replace(windows, values=values, starts=starts, stops=windows.rows)
        return twin.center() if windows.centered else twin

    def presample(self, windows: Windows, horizon: int) -> Ints:
        needs = self.regressions.presample(windows, horizon)
        return np.broadcast_to(needs, (len(windows), horizon))

    def fit(self, windows: Windows, horizon: int, presample: Ints | None) -> Fits:
        regressions, training = self.regressions, self._training(windows)
        solved = regressions.solve(training, horizon, presample)
        coefficients, rss, ranks, _ = solved.solutions
        rows = np.maximum(solved.rows, 1).astype(np.float64)
        status = np.where(solved.rows > 0, Status.SATURATED, Status.TOO_SHORT).astype(np.int8)
        status[solved.usable] = (ranks < regressions.sizes)[solved.usable] * Status.DROPPED_COLUMN
        if training is not windows:
            status[training.lengths < windows.lengths] = Status.MISSING_REGRESSOR
        variance = rss / np.maximum(rows - ranks, 1)
        if regressions.direct:
            forecast = regressions.combine(coefficients, regressions.at_origin(windows, horizon))
            response = regressions.combine(coefficients, self._impulse(regressions))
        else:
            lags = regressions.columns.lags[regressions.coefficient_columns]
            depth, phi = int(regressions.depths.max()), coefficients[:, 0]
            latest = windows.latest(depth)
            forecast, response, growth = iterate(phi, regressions.places, lags, latest, horizon)
            with np.errstate(over="ignore"):
                variance = variance * growth
            if self._guarded.any():
                barred = explosive(phi, regressions.places, lags, depth) & self._guarded
                status[barred[:, None] & solved.usable] = Status.NOT_STATIONARY
        deviance, rows, ranks = (
            np.broadcast_to(array, forecast.shape)
            for array in (rows * np.log(rss / rows), rows, ranks)
        )
        status = np.broadcast_to(status, forecast.shape)
        describe = self._describer(training, solved)
        return Fits(forecast, variance, response, deviance, rows, ranks, status, describe)

    def stretch_forecasts(self, stretches: Windows, horizon: int) -> Floats:
        """`fit`'s forecasts on own rows, sooner, for stretches of one series. Minus infinity
        where there is none, and NaN where `fit` must be asked."""
        regressions = self.regressions
        forecast = np.full((len(stretches), horizon, len(self.candidates)), np.nan)
        first, stop = stretches.starts.min(), stretches.stops.max()
        outside = self._twin is not None or (regressions.columns.sources >= 0).any()
        if outside or (stop - first) * (regressions.depths.max() + horizon) > 4 * CELL_BUDGET:
            return forecast
        level = stretches.values[first] if stretches.centered else 0.0
        x, firsts = stretches.values[first:stop] - level, stretches.starts - first
        lengths, means = stretches.lengths, stretches.means - level
        for at, rows in enumerate(np.maximum(regressions.wanted_rows, 1).tolist()):
            lags = regressions.columns.lags[regressions.columns_of(at)]
            forecast[:, :, at] = moving_forecasts(
                x, firsts, lengths, means, lags, rows, regressions.direct, horizon
            )
        return forecast

    @staticmethod
    def _impulse(regressions: Regressions) -> Floats:
        """By column: a series that is 1 at the origin and 0 before it."""
        return np.array([term == (None, 0) for term in regressions.terms], dtype=np.float64)

    def _describer(self, windows: Windows, solved: Solved) -> Callable[[int, int, int], Model]:
        regressions = self.regressions
        prepare = cache(
            lambda step: (
                regressions.columns.samples(windows, step),
                regressions.columns.lags_at(windows, step),
            )
        )

        def describe(window: int, step: int, candidate: int) -> Model:
            step = step if regressions.direct else 0
            equation, (samples, lags) = regressions.equations[candidate], prepare(step)
            presample = int(solved.presample[window, step, candidate])
            columns, sources = regressions.columns_of(candidate), regressions.columns.sources
            design, target = design_of(samples, window, sources, lags, columns, presample, step)
            first = regressions.places[candidate]
            estimates = solved.solutions.coefficients[window, step, first : first + len(columns)]
            residuals = target - estimates @ design
            names, notes = [term_name(term) for term in equation.terms], []
            if solved.solutions.ranks[window, step, candidate] < len(columns):
                for j in np.flatnonzero(estimates == 0):
                    notes.append(dropped_note(names[j], samples.missing[window, columns[j]]))
                    design[j] = 0
            return regression_model(
                names,
                estimates,
                design,
                residuals,
                step,
                mean_parameters=sum(name is None for name, _ in equation.terms),
                spec={**equation.spec, "hold_back": presample},
                notes=notes,
            )

        return describe

    def variability(self, windows: Windows, horizon: int, presample: Ints | None) -> Floats:
        assert presample is not None
        regressions, windows = self.regressions, self._training(windows)
        steps = horizon if regressions.direct else 1
        indices = np.zeros((len(windows), steps, len(self.candidates)))
        for step in range(steps):
            samples = regressions.columns.samples(windows, step)
            sources, lags = regressions.columns.sources, regressions.columns.lags_at(windows, step)
            for window in np.flatnonzero(windows.lengths - presample[:, step] > step).tolist():
                depth = int(presample[window, step])
                columns, layout = regressions.layout(depth, False)
                ends, groups = layout.chain_offsets, layout.member_offsets
                for chain in range(len(ends) - 1):
                    used = columns[layout.chain_columns[ends[chain] : ends[chain + 1]]]
                    design, target = design_of(samples, window, sources, lags, used, depth, step)
                    members = layout.members[groups[chain] : groups[chain + 1]]
                    nested = nested_variability(design, target, step + 1)
                    indices[window, step, members] = nested[regressions.sizes[members]]
        return np.broadcast_to(indices, (len(windows), horizon, len(self.candidates)))

    def focused_risk(
        self, windows: Windows, horizon: int, presample: Ints | None, impulse: bool
    ) -> Floats:
        """T (ω'(φ̂ - φ̂_full))² + 2 σ̂²_full ω'R̂⁻¹ω: (9) of Claeskens and others, and their §6."""
        assert presample is not None
        risks = np.full((len(windows), horizon, len(self.candidates)), np.nan)
        depths = presample if self.regressions.direct else presample[:, :1]
        # The full model has every term that the common sample allows, so it varies with the depth.
        for depth in np.unique(depths):
            part = np.flatnonzero((depths == depth).any(axis=1))
            risk = self._risk_at_depth(windows.take(part), horizon, int(depth), impulse)
            risks[part] = np.where((depths[part] == depth)[:, :, None], risk, risks[part])
        return risks

    def _risk_at_depth(self, windows: Windows, horizon: int, depth: int, impulse: bool) -> Floats:
        equations = self.regressions.equations
        terms = tuple(term for term in self.regressions.terms if term[1] < depth)
        lenient = equations[0].entry.model_copy(update={"rows_per_coefficient": 1})
        full = replace(equations[0], terms=terms, entry=lenient)
        regressions = Regressions([*equations, full], self._regressors)
        training, presample = self._training(windows), np.full((len(windows), horizon), depth)
        shape = (len(windows), horizon, len(regressions.terms))
        if regressions.direct and impulse:
            focus = np.broadcast_to(self._impulse(regressions), shape)
        elif regressions.direct:
            focus = regressions.at_origin(windows, horizon)
        else:
            alone = Regressions([full], self._regressors)
            phi = alone.solve(training, horizon, presample).solutions.coefficients[:, 0]
            latest = windows.latest(depth)
            if impulse:
                latest = np.zeros_like(latest) + (np.arange(depth) == 0)
            focus = np.zeros(shape)
            focus[:, :, : len(terms)] = forecast_gradients(phi, alone.columns.lags, latest, horizon)
        solved = regressions.solve(training, horizon, presample, np.ascontiguousarray(focus))
        coefficients, rss, _, leverage = solved.solutions
        estimates = regressions.combine(coefficients, focus)
        bias = estimates[:, :, :-1] - estimates[:, :, -1:]
        # R̂⁻¹ is N (X'X)⁻¹, so σ̂²_full ω'R̂⁻¹ω is RSS_full times the leverage.
        spread = 2 * rss[:, :, -1:] * (leverage[:, :, :-1] if focus.size else 0)
        risk = windows.lengths[:, None, None] * bias**2 + spread
        return np.where(solved.usable[:, :, -1:], risk, np.nan)


def build(entries: Sequence[Linear], regressors: tuple[str, ...]) -> Estimator:
    distinct: dict[object, Equation] = {}
    for entry in entries:
        for equation in entry.equations():
            distinct.setdefault(
                (frozenset(equation.terms), equation.method, equation.estimate_on), equation
            )
    return linear_estimator(list(distinct.values()), regressors)
