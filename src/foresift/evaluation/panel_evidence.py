"""What the backtest of a sample of a panel says of each selector, and of the decision's spread."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import lru_cache

import numpy as np

from foresift.arrays import Flags
from foresift.evaluation.backtest import Backtest
from foresift.evaluation.calibration import LARGEST_ERROR, LOST_POINTS

EVEN_SERIES = 10
"""With this many series, the panel's evidence counts for half of what it would with all."""


@dataclass(frozen=True)
class PanelEvidence:
    behind: Mapping[str, float] = field(default_factory=dict)
    """By selector: the mean over series of the log of its error over the decision's."""
    size: float = 1.0
    """The decision's mean standardised error, over a Gaussian's."""
    series: int = 0

    def scale(self, usual: float) -> float:
        return usual + (self.size - usual) * self.series / (self.series + 3 * EVEN_SERIES)


def write_evidence(backtest: Backtest, names: Sequence[str], known: Flags) -> str | None:
    """From the forecasts whose actuals are `known`, by origin and step."""
    known, series = known & np.isfinite(backtest.actuals), backtest.origins.series
    errors = np.where(known, np.abs(backtest.actuals - backtest.forecasts.value), 0).sum(axis=2)
    behind = {}
    for layer, name in enumerate(names):
        took_part = ~backtest.substituted[layer]
        own, decided = (np.bincount(series, errors[i] * took_part) for i in (layer, -1))
        logs = np.clip(np.log(own[own * decided > 0] / decided[own * decided > 0]), -1, 1)
        behind[name] = float(logs.sum() / (len(logs) + EVEN_SERIES))
    usable = known & np.isfinite(backtest.standardised) & ~backtest.support.sparse[:, None]
    sizes = np.minimum(np.abs(backtest.standardised), LARGEST_ERROR) * np.sqrt(np.pi / 2)
    sizes /= 1 + LOST_POINTS / (backtest.origins.ends - backtest.origins.firsts)[:, None]
    count = len(np.unique(series[usable.any(axis=1)]))
    found = PanelEvidence(behind, float(sizes[usable].mean()) if count else 1.0, count)
    return json.dumps(asdict(found)) if known.any() else None


@lru_cache(maxsize=64)
def read_evidence(written: str) -> PanelEvidence:
    return PanelEvidence(**json.loads(written)) if written else PanelEvidence()
