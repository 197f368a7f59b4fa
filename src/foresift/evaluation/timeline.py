"""One axis of time for the origins of all the series of a panel."""

import numpy as np
import pyarrow as pa

from foresift.arrays import Ints
from foresift.data.panel import Panel
from foresift.evaluation.origins import Origins
from foresift.evaluation.overlap import spacings

MOST_PLACES = 500


class Timeline:
    """Evenly spaced places, each as wide as the usual spacing of the origins.

    Where the series end far apart the places are wider, so that their number stays bounded.
    """

    def __init__(self, panel: Panel, origins: Origins) -> None:
        self._stamps = np.sort(pa.array(panel.stamps).unique().to_numpy())
        bounds = origins.bounds(len(panel))
        series = np.flatnonzero(np.diff(bounds))
        first, last = (
            self._stamps.searchsorted(panel.stamps[panel.offsets[series] + origins.ends[at] - 1])
            for at in (bounds[series], bounds[series + 1] - 1)
        )
        starts = self._stamps.searchsorted(panel.stamps[panel.offsets[series]])
        # More than one where the series' dates interleave, as weeks that end on different days.
        periods = np.maximum(origins.ends[bounds[series]] - 1, 1)
        self._period = max(int(np.ceil(np.median((first - starts) / periods))), 1)
        spacing = spacings(origins, len(panel))[series] * self._period
        self._first, span = int(first.min()), int(last.max() - first.min())
        usual = int(np.median(spacing))
        self._width = usual * (span // (usual * MOST_PLACES) + 1)
        gaps = np.append(
            np.diff(origins.ends)[np.diff(origins.series) == 0] * self._period, spacing
        )
        self._in_step = not (np.append(first - self._first, gaps) % self._width).any()
        self.size = span // self._width + 1

    def places(self, cutoffs: Ints) -> Ints:
        """Where the origins with these last known stamps lie."""
        positions = self._stamps.searchsorted(cutoffs) - self._first
        return np.clip(positions // self._width, 0, self.size - 1)

    def overlaps(self, horizon: int) -> Ints:
        """By step: how many successive places share a shock. Origins that lie anywhere in their
        places reach further."""
        steps = np.arange(1, horizon + 1)
        reach = steps * self._period + (0 if self._in_step else self._width - self._period)
        return np.minimum(-(-reach // self._width), steps)
