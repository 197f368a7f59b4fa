"""The regression of the effects at one origin, and the judgements that rest on what it leaves."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from foresift.arrays import Codes, Flags, Floats, Ints
from foresift.effects.adjusted import Adjusted
from foresift.effects.design import Design, Designer
from foresift.effects.pooling import read_priors
from foresift.effects.rare import rare_spreads
from foresift.effects.rates import RateRegression
from foresift.effects.regression import Criterion, Effects, Prior, fit_effects, scales_of
from foresift.effects.terms import BASELINE, CALENDAR, SEASON
from foresift.preparation.curves import straight_line
from foresift.preparation.departures import far_above, set_aside, set_aside_bulk
from foresift.preparation.outliers import OUTLIER, find_outliers
from foresift.preparation.prepared import Prepared, Rules
from foresift.preparation.regimes import is_seen, levelling, plateau
from foresift.preparation.zeros import FEWEST_SALES, ZeroModel
from foresift.settings.transforms import Step
from foresift.timeline import Timeline
from foresift.windows import Regressors

POINTS_PER_SPIKE = 60
"""Among this many points a spike has had next to no weight, and the fit need not be redone."""


class Adjuster:
    def __init__(self, timeline: Timeline, regressors: Regressors | None, zeros: ZeroModel) -> None:
        self._timeline, self._regressors, self._zeros = timeline, regressors, zeros
        self._season = max(timeline.panel.seasons[:1], default=1)
        self._priors: dict[str, dict[bool, Prior]] = {"": {}}

    @cached_property
    def designer(self) -> Designer:
        return Designer(self._timeline, self._regressors)

    def design(self, prepared: Prepared, pooled: bool) -> Design:
        return self.designer.design(prepared.series, prepared.stop, prepared.known, pooled)

    def adjust(self, prepared: Prepared, steps: Sequence[Step], pooled: str, rules: Rules) -> None:
        """Fit the regression of each step. Outliers are judged on what the first one leaves."""
        if pooled not in self._priors:
            self._priors[pooled] = read_priors(pooled, self.designer.layout)
        priors, size = self._priors[pooled], self._size(prepared)
        if not prepared.usable[-size:].any():
            return
        if as_rate := rate_step(prepared, steps):
            regression = RateRegression(self.design(prepared, bool(priors)), priors.get(True))
            adjusted = self._as_rates(prepared, regression.finish(as_rate.criterion))
            prepared.adjusted = dict.fromkeys(steps, adjusted)
            return
        fits: dict[tuple[str, str], Effects | None] = {}
        for step in steps:
            scale = "auto" if step.scale == "rate" else step.scale
            if (key := (scale, step.criterion)) not in fits:
                fits[key] = self._fit(prepared, scale, step.criterion, priors, rules)
            if fit := fits[key]:
                prepared.adjusted[step] = self._adjusted(prepared, step, fit, rules)

    def _size(self, prepared: Prepared) -> int:
        return min(len(prepared.values), self.designer.reach)

    def _fit(
        self,
        prepared: Prepared,
        scale: str,
        criterion: Criterion,
        priors: dict[bool, Prior],
        rules: Rules,
    ) -> Effects | None:
        size = self._size(prepared)
        values = prepared.values[-size:][prepared.usable[-size:]]
        scales = scales_of(values)[: 1 if prepared.logit else 2]
        if not (scales := [one for one in scales if scale in ("auto", one.name)]):
            return None

        def fitted() -> tuple[Design, Effects]:
            design = self.design(prepared, bool(priors))
            robust = rules.outliers and ~self.at_occasion(prepared, design.rows)
            shared = {} if prepared.logit else priors
            return design, fit_effects(design, scales, shared, criterion, robust)

        design, first = fitted()
        fit = first
        if rules.outliers and not (prepared.adjusted or prepared.is_sparse):
            peaks, count = self._judge(prepared, fit)
            fit = fitted()[1] if count > size // POINTS_PER_SPIKE else fit
            if peaks.any():
                fit.parts[-len(peaks) :, self.designer.layout.components.index(SEASON)] += peaks
                fit.remainder[-size:] -= peaks[:size]
        if rules.rare_days and not prepared.adjusted:
            if prepared.other:  # what a second reading holds must not widen the first one too
                is_held = ~prepared.usable[-size:] | (
                    prepared.values[-size:] != design.values[-size:]
                )
                remainder = first.remainder.copy()
                remainder[-size:][is_held] = np.nan
                first = replace(first, remainder=remainder)
            prepared.rare = rare_spreads(design, first, self._timeline, prepared.series)
        return fit

    def _judge(self, prepared: Prepared, fit: Effects) -> tuple[Floats, int]:
        """Sets aside what leaves the level. Returns how many points that were; and before that, by
        past and coming row, the peaks of a cycle that are too sharp for the season's terms."""
        size, horizon = self._size(prepared), self._timeline.horizon
        parts, remainder = fit.parts[-size - horizon : -horizon], fit.remainder[-size:]
        effects, level = parts.sum(axis=1), fit.level[-size:]
        usual = fit.scale.invert(level + effects)
        far = far_above(prepared.known[-size:], usual)
        marks, expected = self._outliers(fit, remainder, effects - parts[:, 0])
        peaks = self._cyclic_peaks(prepared.stop, far | (marks > 0), remainder - level)
        if (is_peak := peaks[:size] != 0).any():
            far &= ~is_peak
            marks, expected = self._outliers(fit, remainder - peaks[:size], effects - parts[:, 0])
        if far.any() or marks.any():
            rows = np.arange(prepared.stop - size, prepared.stop)
            explained = self.at_occasion(prepared, rows) & (remainder > level)
            marks[explained & (marks == OUTLIER)], far[explained] = 0, False
        bulk = set_aside_bulk(prepared, far, usual) if far.any() else far
        marks[bulk] = 0
        expected = fit.scale.invert(expected + effects + peaks[:size])
        set_aside(prepared, marks, expected, self._zeros.year)
        return peaks, size if bulk.any() else int(np.count_nonzero(marks))

    def at_occasion(self, prepared: Prepared, rows: Ints) -> Flags:
        """A peak at a holiday or an event is its effect, however seldom it was seen."""
        timeline = self._timeline
        return timeline.at_occasion(prepared.series, rows) if timeline.business else rows < 0

    def _cyclic_peaks(self, stop: int, is_odd: Flags, surprises: Floats) -> Floats:
        """The median surprise at each phase of a cycle that is odd in most cycles."""
        timeline, size = self._timeline, len(is_odd)
        peaks = np.zeros(size + timeline.horizon)
        for season in sorted(timeline.short_seasons) if is_odd.any() else ():
            phases = timeline.ticks[stop - size : stop + timeline.horizon] % season
            counts = np.bincount(phases[:size], is_odd & (peaks[:size] == 0))
            for phase in np.flatnonzero(counts >= max(size / season / 2, FEWEST_SALES)):
                peaks[phases == phase] = np.nanmedian(surprises[phases[:size] == phase])
        return peaks

    def _outliers(self, fit: Effects, remainder: Floats, effects: Floats) -> tuple[Codes, Floats]:
        """An outlier must stand out in levels as well as in logs."""
        lengths = self._timeline.year or float(self._season), self._zeros.year.period
        marks, expected = find_outliers(remainder, effects, *lengths)
        if marks.any() and fit.scale.proportional:
            in_levels = find_outliers(np.exp(remainder), np.zeros(len(marks)), *lengths)[0]
            marks[(marks == OUTLIER) & (in_levels == 0)] = 0
        return marks, expected

    def _adjusted(self, prepared: Prepared, step: Step, fit: Effects, rules: Rules) -> Adjusted:
        size, components = self._size(prepared), self.designer.layout.components
        past, coming = np.split(fit.parts[-size - self._timeline.horizon :].copy(), [size])
        values, usable, effects = prepared.values[-size:], prepared.usable[-size:], past.sum(axis=1)
        left = np.where(usable, fit.scale.forward(values) - effects, fit.level[-size:])
        values[~usable] = fit.scale.invert(left + effects)[~usable]
        # A pause would pass for a calm stretch. It stays only where a season needs its rows.
        rows = np.flatnonzero(~prepared.paused[-size:] | bool(step.only))
        left, past = left[rows], past[rows]
        path, line = left + past[:, 0], None
        flat = plateau(path, self._season) if rules.regimes else 0
        if rules.regimes and fit.scale.proportional:
            line = straight_line(path, np.append(rows, size + np.arange(len(coming))), flat)
        if line is not None:
            past[:, 0], coming[:, 0] = np.split(line, [len(rows)])
            left = path - past[:, 0]
        elif is_seen(usable[rows], flat):
            left = path + levelling(path, flat)
            past[:, 0] = coming[:, 0] = 0
            if not prepared.adjusted:
                stop = len(prepared.values)
                prepared.note("plateau", stop - size + rows[-flat], stop)
        if step.only:
            is_own = np.isin(components, [BASELINE, SEASON, CALENDAR])
            stays = is_own if step.only == "drivers" else np.not_equal(components, SEASON)
            left, coming[:, stays] = left + past[:, stays].sum(axis=1), 0
        in_units = step.only == "drivers"
        left = fit.scale.invert(left) if in_units else left
        return Adjusted(left, fit.scale, components, coming, fit.kept, in_units)

    def _as_rates(self, prepared: Prepared, fit: Effects) -> Adjusted:
        """The demand as it would have been with average effects. A period with less than those
        says little of the level, so its surprise is not scaled up."""
        size, components = self._size(prepared), self.designer.layout.components
        past, coming = np.split(fit.parts[-size - self._timeline.horizon :].copy(), [size])
        values, usable = prepared.values[-size:], prepared.usable[-size:]
        prepared.rates = rates = fit.scale.invert(fit.level[-size:] + past.sum(axis=1))
        rates *= values[usable].sum() / rates[usable].sum()
        if SEASON in components:  # in logs, a season's sharp edge would overshoot
            season = components.index(SEASON)
            coming[:, season] = np.minimum(coming[:, season], past[usable, season].max())
        lifts = np.exp(past[:, 1:].sum(axis=1))
        coming[:, 0] = -np.log(lifts[usable].mean())
        lifts /= lifts[usable].mean()
        values[~usable] = rates[~usable]
        left = np.maximum(rates / lifts + (values - rates) / np.maximum(lifts, 1), 0)
        left = np.where((values == 0) & (lifts >= 1), 0, left)[~prepared.paused[-size:]]
        return Adjusted(left, fit.scale, components, coming, fit.kept, in_units=True)


def rate_step(prepared: Prepared, steps: Sequence[Step]) -> Step | None:
    """The step under which a slow seller's effects are those of its rate."""
    as_rates = (step for step in steps if step.scale == "rate")
    return next(as_rates, None) if prepared.is_slow and not prepared.logit else None
