"""The stage `prepare`: from a batch of series to the training data at each origin."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from foresift.arrays import Codes, Flags
from foresift.chain import behaviour as kinds
from foresift.chain.history import History
from foresift.chain.labels import Labels
from foresift.chain.plan import Plan
from foresift.chain.refusals import refuse_series
from foresift.chain.training import Training, with_samples
from foresift.data.panel import Panel
from foresift.evaluation.origins import Origins
from foresift.pooled import EFFECTS
from foresift.preparation.adjusting import Adjuster
from foresift.preparation.cleaning import Cleaner
from foresift.preparation.lessons import LESSONS, Lessons, read_lessons
from foresift.preparation.prepared import Prepared, Rules
from foresift.preparation.zeros import ZeroModel
from foresift.windows import Windows, window_bounds

LEFT_ALONE = (kinds.RETURNS, kinds.STRAIGHT, kinds.PERIODIC, kinds.CONSTANT)
"""An exact pattern has no outliers, and large returns are what a model of variance is for."""
MOST_POINTS_ADJUSTED = 330_000


@dataclass(frozen=True)
class Batch:
    """Some series, with the origins at which they are to be forecast."""

    plan: Plan
    preparer: Preparer
    origins: Origins
    training: Training
    labels: Labels
    in_backtest: bool = False

    @property
    def history(self) -> History:
        return self.preparer.history

    @property
    def panel(self) -> Panel:
        return self.history.panel

    def at(self, origins: Origins) -> Batch:
        """The same series at origins of the backtest."""
        training = self.preparer.training(origins)
        return replace(self, origins=origins, training=training, in_backtest=True)

    def pooled(self, name: str) -> np.ndarray:
        return self.preparer.pooled(name, self.origins)


def prepare(plan: Plan, panel: Panel, origins: Origins | None = None) -> Batch:
    """Settle what each origin may learn from. By default the origins are the series' ends."""
    panel = panel if plan.fixed is not None else refuse_series(plan, panel)
    preparer = Preparer(plan, panel)
    origins = plan.origins(panel)[1] if origins is None else origins
    return Batch(plan, preparer, origins, preparer.training(origins), Labels())


class Preparer:
    def __init__(self, plan: Plan, panel: Panel) -> None:
        settings = plan.settings
        self.plan = plan
        self.history = History(panel, settings, plan.horizon, plan.recipe.preparation)
        rules = Rules(plan.recipe.is_on("outliers"), plan.recipe.is_on("regimes"), settings.bounds)
        rules = replace(rules, rare_days=plan.recipe.is_on("rare_days"))
        timeline, regressors = self.history.timeline, self.history.regressors
        is_told = settings.exclude or timeline.declared_closed.any()
        self._judges = rules.outliers or rules.regimes or bool(is_told)
        self.zeros = zeros = ZeroModel(timeline, regressors)
        self.cleaner = Cleaner(timeline, zeros, rules)
        self.adjuster = Adjuster(timeline, regressors, zeros)
        self._lenient = Cleaner(timeline, zeros, replace(rules, outliers=False, regimes=False))

    def pooled(self, name: str, origins: Origins) -> np.ndarray:
        """By origin: what the stage `pool` had learned under this name by then, or ""."""
        return self.plan.pooled.at(name, self.history.stamps(origins))

    def training(self, origins: Origins) -> Training:
        raw = self.history.windows(origins)
        behaviour = kinds.classify(raw)
        prepared = self._prepared(raw, behaviour, origins)
        changed = {
            window: found.values
            for window, found in prepared.items()
            if not np.array_equal(found.values, raw.sample(window))
        }
        windows = with_samples(raw, changed)
        behaviour[list(changed)] = kinds.classify(windows.take(np.array(list(changed), np.int64)))
        for window, found in prepared.items():
            if found.ended:
                behaviour[window] = kinds.ENDED
            elif self.plan.recipe.is_on("intermittent") and found.is_slow:
                behaviour[window] = kinds.INTERMITTENT
            elif found.borrows and behaviour[window] != kinds.INTERMITTENT:
                behaviour[window] = kinds.YOUNG
        lows, highs = window_bounds(windows.values, windows.starts, windows.stops)
        first_rows = self.history.first_complete_rows(origins)
        return Training(windows, raw, prepared, behaviour, lows, highs, first_rows)

    def observe(
        self, raw: Windows, window: int, cleaner: Cleaner, lessons: Lessons
    ) -> Prepared | None:
        """None if the window holds nothing to learn from."""
        values, stop = raw.sample(window), int(raw.rows[window])
        if self.plan.always_adjusts:
            values = values[-MOST_POINTS_ADJUSTED:]
        usable: Flags = raw.observed[stop - len(values) : stop]
        if not usable.any():
            return None
        return cleaner.observe(int(raw.series[window]), stop, values, usable, lessons)

    def _prepared(self, raw: Windows, behaviour: Codes, origins: Origins) -> dict[int, Prepared]:
        plan, prepared = self.plan, {}
        priors, lessons = self.pooled(EFFECTS, origins), self.pooled(LESSONS, origins)
        young = kinds.FEWEST_POINTS if plan.always_adjusts else max(2 * raw.season, 2)
        adjusts = plan.adjusts(origins.series)
        wanted = adjusts | ((priors != "") & (raw.lengths < young))
        if self._judges and not plan.always_adjusts:
            wanted |= self.cleaner.suspects(raw, raw.observed)
        for window in np.flatnonzero(wanted).tolist():
            cleaner = self._lenient if behaviour[window] in LEFT_ALONE else self.cleaner
            if (found := self.observe(raw, window, cleaner, read_lessons(lessons[window]))) is None:
                continue
            is_young = len(found.values) < young and bool(priors[window])
            found.borrows = is_young and behaviour[window] != kinds.CONSTANT
            if adjusts[window] or found.borrows:
                rules = (self._lenient if found.ended else cleaner).rules
                self.adjuster.adjust(found, plan.effects_steps, priors[window], rules)
            elif not found.ended:
                cleaner.clean(found, self.history.filled[: found.stop])
            prepared[window] = found
        return prepared
