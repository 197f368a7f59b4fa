"""The regression of the effects at one origin, and the judgements that rest on what it leaves."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from foresift.arrays import Codes, Floats
from foresift.effects.adjusted import Adjusted
from foresift.effects.design import Design, Designer
from foresift.effects.pooling import read_priors
from foresift.effects.regression import Effects, Prior, fit_effects, scales_of
from foresift.effects.terms import BASELINE, CALENDAR, SEASON
from foresift.preparation.outliers import find_outliers
from foresift.preparation.prepared import Prepared, Rules
from foresift.preparation.regimes import levelling, plateau
from foresift.settings.transforms import Step
from foresift.timeline import Timeline
from foresift.windows import Regressors

POINTS_PER_SPIKE = 60
"""Among this many points a spike has had next to no weight, and the fit need not be redone."""


class Adjuster:
    def __init__(self, timeline: Timeline, regressors: Regressors | None) -> None:
        self._timeline, self._regressors = timeline, regressors
        self._season = max(timeline.panel.seasons[:1], default=1)
        self._priors: dict[str, dict[bool, Prior]] = {"": {}}

    @cached_property
    def designer(self) -> Designer:
        return Designer(self._timeline, self._regressors)

    def design(self, found: Prepared, pooled: bool) -> Design:
        return self.designer.design(found.series, found.stop, found.known, pooled)

    def adjust(self, found: Prepared, steps: Sequence[Step], pooled: str, rules: Rules) -> None:
        """Fit the regression of each step. Outliers are judged on what the first one leaves."""
        if pooled not in self._priors:
            self._priors[pooled] = read_priors(pooled, self.designer.layout)
        fits: dict[tuple[str, str], Effects | None] = {}
        for step in steps:
            if (key := (step.scale, step.criterion)) not in fits:
                fits[key] = self._fit(found, step, self._priors[pooled], rules)
            if fit := fits[key]:
                found.adjusted[step] = self._adjusted(found, step, fit, rules)

    def _size(self, found: Prepared) -> int:
        return min(len(found.values), self.designer.reach)

    def _fit(
        self, found: Prepared, step: Step, priors: dict[bool, Prior], rules: Rules
    ) -> Effects | None:
        size, horizon = self._size(found), self._timeline.horizon
        values = found.values[-size:][found.usable[-size:]]
        scales = scales_of(values)[: 1 if found.logit else 2] if len(values) else []
        scales = [scale for scale in scales if step.scale in ("auto", scale.name)]
        if not scales:
            return None
        options = (scales, {} if found.logit else priors, step.criterion, rules.outliers)
        fit = fit_effects(self.design(found, bool(priors)), *options)
        if rules.outliers and not (found.adjusted or found.is_sparse):
            parts = fit.parts[-size - horizon : -horizon]
            marks, expected = self._outliers(fit, fit.remainder[-size:], parts[:, 1:].sum(axis=1))
            found.set_aside(marks, fit.scale.invert(expected + parts.sum(axis=1)))
            if np.count_nonzero(marks) > size // POINTS_PER_SPIKE:
                return fit_effects(self.design(found, bool(priors)), *options)
        return fit

    def _outliers(self, fit: Effects, remainder: Floats, effects: Floats) -> tuple[Codes, Floats]:
        """A point must stand out in levels as well as in logs."""
        year = self._timeline.year or float(self._season)
        marks, expected = find_outliers(remainder, effects, year)
        if marks.any() and fit.scale.proportional:
            marks *= find_outliers(np.exp(remainder), np.zeros(len(marks)), year)[0] > 0
        return marks, expected

    def _adjusted(self, found: Prepared, step: Step, fit: Effects, rules: Rules) -> Adjusted:
        size, components = self._size(found), self.designer.layout.components
        past, coming = np.split(fit.parts[-size - self._timeline.horizon :].copy(), [size])
        usable = found.usable[-size:]
        left = np.where(usable, fit.remainder[-size:], fit.level[-size:])
        expected = fit.scale.invert(left + past.sum(axis=1))
        found.values[-size:] = np.where(usable, found.values[-size:], expected)
        trend = past[:, 0]
        if rules.regimes and (flat := plateau(left + trend, self._season)):
            left = left + trend + levelling(left + trend, flat)
            past[:, 0] = coming[:, 0] = 0
            if not found.adjusted:
                found.note("plateau", len(found.values) - flat, len(found.values))
        if step.only:
            is_own = np.isin(components, [BASELINE, SEASON, CALENDAR])
            stays = is_own if step.only == "drivers" else np.not_equal(components, SEASON)
            left, coming[:, stays] = left + past[:, stays].sum(axis=1), 0
        in_units = step.only == "drivers"
        values = fit.scale.invert(left) if in_units else left
        return Adjusted(values, fit.scale, components, coming, fit.kept, in_units)
