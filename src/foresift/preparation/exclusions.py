"""The periods that `exclude` names."""

from collections.abc import Sequence

import numpy as np

from foresift.arrays import Flags
from foresift.data.panel import Panel
from foresift.errors import SettingsError


def excluded_rows(panel: Panel, spans: Sequence[str]) -> Flags:
    """By row of the panel. A year, a month or a day stands for the whole of it."""
    found = np.zeros(len(panel.stamps), dtype=np.bool_)
    for span in spans:
        ends = [end.strip() for end in span.split("..")]
        counter = panel.calendar.kind == "counter"
        try:
            if counter:
                start, stop = int(ends[0]), int(ends[-1]) + 1
            else:
                first, last = np.datetime64(ends[0]), np.datetime64(ends[-1]) + 1
                start, stop = (int(end.astype("M8[us]").view(np.int64)) for end in (first, last))
        except ValueError:
            example = "20..25, as the data counts its periods" if counter else "2020-03..2020-06"
            raise SettingsError(f"`exclude`: '{span}' is not a period. Write {example}.") from None
        if stop <= start:
            raise SettingsError(f"`exclude`: '{span}' ends before it starts. Swap its ends.")
        wall = panel.calendar.wall(panel.stamps)
        found |= (wall >= start) & (wall < stop)
    return found
