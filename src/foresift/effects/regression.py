"""The regression at one origin: g(y) = level + trend + seasons + calendar + drivers + noise.

The level is a random walk, which GLS takes out. The sets of terms are shrunk by `ridge`, toward the
panel's effects if there are any. Rounds of reweighting keep wild values from leading the fit.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from foresift.arrays import Flags, Floats
from foresift.effects.calendar_terms import YEARLY
from foresift.effects.design import FEWEST_ROWS, Design
from foresift.effects.fixed_dates import DATES, date_effects
from foresift.effects.local_level import deviance, likeliest_ratio, smooth, whiten
from foresift.effects.ridge import Problem, Ridge
from foresift.effects.terms import CALENDAR
from foresift.robust import spread_of

Criterion = Literal["aic", "bic", "hqic"]

FIRST_RATIO = 0.03
ADDITIVE_MARGIN = 3.0
"""Effects are proportional unless the additive fit's deviance is lower by this much."""
FADED = 0.1
WILD = 2.5
"""Beyond this many standard deviations, a row's weight falls with the square of its error."""
FLOOR = 0.2
"""Before a log, a series is raised until its low values reach this share of its mean."""


@dataclass(frozen=True)
class Scale:
    """g(y): log((y + shift) / unit) if effects are proportional, else y / unit."""

    proportional: bool
    unit: float
    shift: float = 0.0

    @property
    def name(self) -> str:
        return "proportional" if self.proportional else "additive"

    def forward(self, values: Floats) -> Floats:
        scaled = (values + self.shift) / self.unit
        return np.log(np.maximum(scaled, FLOOR / 4)) if self.proportional else scaled

    def invert(self, z: Floats) -> Floats:
        return (np.exp(z) if self.proportional else z) * self.unit - self.shift


def scales_of(values: Floats) -> list[Scale]:
    """Additive; and proportional, unless more than a few values are negative."""
    unit, low = float(np.abs(values).mean()) or 1.0, np.sort(values)[len(values) // 50]
    if low < 0 or values.max() <= 0:
        return [Scale(False, unit)]
    return [Scale(False, unit), Scale(True, unit, max(FLOOR * unit - float(low), 0.0))]


@dataclass(frozen=True)
class Prior:
    """What the panel says of a series' effects, on one scale."""

    means: Floats
    """By column."""
    variances: Floats
    """By set: of the series' coefficients around the means. NaN where it is not known."""
    dates: Floats
    ratio: float
    is_usual: bool
    """Whether nearly every series prefers this scale."""


@dataclass(frozen=True)
class Effects:
    """All on the scale of g(y). Arrays go by the design's rows."""

    scale: Scale
    parts: Floats
    """Shape (rows, components). The trend counts as baseline."""
    remainder: Floats
    """By past row: the level and the noise. NaN where there was nothing to learn from."""
    level: Floats
    kept: tuple[str, ...]
    """The sets of terms that the criterion kept."""
    moments: Floats
    """The whitened cross-products, over σ², of the columns that vary and, last, of the target."""
    dates: Floats
    """By date of the year."""
    ratio: float
    """The variance of the level's step, over σ²."""


class Regression:
    """Each `improve` is one round: GLS, then the fixed dates, the level's speed and the weights."""

    def __init__(
        self, design: Design, scale: Scale, prior: Prior | None, robust: Flags | bool
    ) -> None:
        """`robust` tells, for all rows or for each, whether it loses weight if it is far off."""
        self.design, self.scale = design, scale
        layout, self._used = design.layout, np.flatnonzero(~np.isnan(design.values))
        used, count = self._used, len(self._used)
        self._robust = np.broadcast_to(robust, len(design.rows))[used]
        self._z = scale.forward(design.values[used])
        self._borrowed = np.zeros((len(design.rows), len(layout.components)))
        if prior is not None:
            self._borrowed = design.columns @ (prior.means[:, None] * layout.membership)
            if design.dates is not None:
                self._borrowed[:, layout.components.index(CALENDAR)] += prior.dates[design.dates]
        # A series may have more or less of each of the panel's effects, so each is a column too.
        borrowed = self._borrowed[used]
        loaded = np.flatnonzero((borrowed != borrowed[0]).any(axis=0) & (count >= FEWEST_ROWS))
        self._loaded, self._target = loaded, self._z - borrowed.sum(axis=1)
        self._matrix = np.hstack([design.varying, borrowed[:, loaded], self._target[:, None]])
        self._set_of = np.append(layout.set_of[design.varies], len(layout.sets) + loaded)
        nothing = np.full(len(layout.components), np.nan)
        self._hints = np.append(
            prior.variances if prior else np.full(len(layout.sets), np.nan), nothing
        )
        rows = design.rows[used]
        self._gaps = np.diff(rows, prepend=rows[0] - 1.0)
        self._weights = 0.5 ** ((rows[-1] - rows) / design.half_life)
        self._noise, self._dates = np.ones(count), np.zeros(DATES)
        self._ratio = prior.ratio if prior else FIRST_RATIO
        self._fit: Ridge | None = None

    def _solve(self, is_last: bool = False) -> tuple[Problem, Ridge]:
        dates, layout = self.design.dates, self.design.layout
        if dates is not None:
            self._matrix[:, -1] = self._target - self._dates[dates[self._used]]
        white = whiten(self._matrix, self._gaps, self._noise, self._ratio, self._weights)
        rows = max(self._weights[1:].sum(), 1)
        problem = Problem(white.T @ white, rows, self._set_of, self._hints)
        minor = np.append(layout.minor, np.ones(len(layout.components), dtype=np.bool_))
        last = self._fit or problem.improve(problem.first_variances(minor))
        # Sets that have faded would be dropped in the end, and cost time until then.
        faded = is_last & (last.freedom < FADED) & (last.gains < 0.1)
        self._fit = problem.improve(last.variances * ~faded)
        return problem, self._fit

    def _remainder(self, fit: Ridge) -> Floats:
        return self._matrix[:, -1] - self._matrix[:, :-1] @ fit.coefficients

    def improve(self) -> float:
        """Returns the deviance, with its penalty, on a scale that is the same for every g."""
        design, (_, fit) = self.design, self._solve()
        remainder, gaps, used = self._remainder(fit), self._gaps, self._used
        if len(used) < FEWEST_ROWS:
            return 0.0
        if design.days is not None and design.dates is not None:
            dates, yearly = design.dates[used], design.layout.columns_of(YEARLY)[design.varies]
            remainder += self._dates[dates]
            # The smooth year would otherwise take a part of what belongs to single dates.
            smooth_year = design.varying @ (fit.coefficients[: len(yearly)] * yearly)
            self._dates = date_effects(remainder + smooth_year, design.days[used], dates)
            remainder -= self._dates[dates]
        self._ratio = likeliest_ratio(remainder, gaps, self._noise)
        if self._robust.any():
            level, variance = smooth(remainder, gaps, self._noise, self._ratio)
            errors = (remainder - level) / np.sqrt(1 + variance)
            wildness = errors / (WILD * spread_of(errors) + 1e-9) * self._robust
            self._noise = np.maximum(wildness**2, 1)
        jacobian = self._z[1:].sum() if self.scale.proportional else 0.0
        fitted = deviance(remainder, gaps, np.ones(len(used)), self._ratio, True)
        return float(fitted + np.log(len(used)) * fit.freedom.sum() + 2 * jacobian)

    def whitened(self) -> tuple[Floats, Floats]:
        """The columns that vary and the target, on which least squares is GLS; and each column's
        prior variance over σ²."""
        assert self._fit is not None
        white = whiten(self._matrix, self._gaps, self._noise, self._ratio, self._weights)
        return white[1:], self._fit.variances[self._set_of]

    def fitted(self) -> Floats:
        """By row that is used: its value on the regression's scale, with the noise smoothed out."""
        assert self._fit is not None
        remainder = self._remainder(self._fit)
        return self._z - remainder + smooth(remainder, self._gaps, self._noise, self._ratio)[0]

    def finish(self, criterion: Criterion) -> Effects:
        design, layout, used = self.design, self.design.layout, self._used
        problem, fit = self._solve(is_last=True)
        # The panel has already judged each set of several columns that it has a variance for.
        single = np.bincount(self._set_of, minlength=len(self._hints)) == 1
        judged = single | np.isnan(self._hints)
        penalties = np.where(judged, _penalty(criterion, len(used)), -np.inf)
        rivals = np.append(layout.component_of, np.arange(len(layout.components)))
        fit = problem.trim(fit, penalties, rivals)
        remainder, size = self._remainder(fit), design.varying.shape[1]
        own, loadings = np.zeros(len(layout.set_of)), np.ones(len(layout.components))
        own[design.varies] = fit.coefficients[:size]
        loadings[self._loaded] += fit.coefficients[size:]
        parts = design.columns @ (own[:, None] * layout.membership) + self._borrowed * loadings
        if design.dates is not None:
            parts[:, layout.components.index(CALENDAR)] += self._dates[design.dates]
        level = remainder
        if len(used) > 1:
            level = smooth(remainder, self._gaps, self._noise, self._ratio)[0]
        left = np.full(len(design.values), np.nan)
        left[used] = remainder
        kept = [one.name for one, df in zip(layout.sets, fit.freedom, strict=False) if df > 0.3]
        kept += ["fixed dates"] if np.abs(self._dates).max() ** 2 > fit.noise else []
        kept += [
            f"the panel's effect of {layout.components[i]}"
            for i in np.flatnonzero(self._borrowed.any(axis=0))
        ]
        return Effects(
            scale=self.scale,
            parts=parts,
            remainder=left,
            level=np.interp(design.rows[: len(left)], design.rows[used], level),
            kept=tuple(kept),
            moments=problem.moments / fit.noise,
            dates=self._dates,
            ratio=self._ratio,
        )


def started(
    design: Design, scales: Sequence[Scale], priors: Mapping[bool, Prior], robust: Flags | bool
) -> list[Regression]:
    """The regression on each scale after one round, the likeliest first."""
    found = [Regression(design, one, priors.get(one.proportional), robust) for one in scales]
    deviances = [one.improve() - ADDITIVE_MARGIN * one.scale.proportional for one in found]
    return [found[i] for i in np.argsort(np.round(deviances, 6), kind="stable")]


def fit_effects(
    design: Design,
    scales: Sequence[Scale],
    priors: Mapping[bool, Prior],
    criterion: Criterion,
    robust: Flags | bool,
) -> Effects:
    """On the likeliest of the scales, or on the one that nearly all the panel prefers."""
    usual = [s for s in scales if s.proportional in priors and priors[s.proportional].is_usual]
    best = started(design, usual or scales, priors, robust)[0]
    if not priors:
        best.improve()
    return best.finish(criterion)


def _penalty(criterion: Criterion, rows: int) -> float:
    """For a set's one free parameter, its variance."""
    size = np.log(max(rows, 3))
    return float({"aic": 2.0, "bic": size, "hqic": 2 * np.log(size)}[criterion])
