"""What the default pools depend on. A series' length and behaviour are judged at each origin."""

from dataclasses import dataclass
from typing import Literal, Self

from foresift.data.panel import Panel
from foresift.settings.schema import Settings
from foresift.timeline import Timeline

Grain = Literal["hours", "days", "weeks", "coarse"]
LONGEST_FINE_PERIOD = 14
"""In days."""


@dataclass(frozen=True)
class Traits:
    """With `effects: false` the data counts as undated, and no regressor as a driver."""

    seasons: tuple[int, ...]
    grain: Grain = "coarse"
    """`coarse` also without dates or seasons."""
    dated: bool = False
    drivers: bool = False
    """Whether there are holidays, or regressors that are known in advance."""
    regressors: bool = False
    """Whether there are other regressors."""
    pooling: bool = False

    @classmethod
    def of(cls, settings: Settings, panel: Panel, pooling: bool) -> Self:
        names, timeline = panel.regressor_names, Timeline(panel, 1)
        if not settings.effects:
            return cls(panel.seasons, regressors=bool(names), pooling=pooling)
        ahead = [settings.options_of(name).known == "future" for name in names]
        grain: Grain = "coarse"
        if panel.seasons and 0 < timeline.period <= LONGEST_FINE_PERIOD:
            grain = "hours" if timeline.within_day else "days" if timeline.by_day else "weeks"
        drivers = any(ahead) or panel.holidays is not None
        return cls(panel.seasons, grain, timeline.period > 0, drivers, not all(ahead), pooling)
