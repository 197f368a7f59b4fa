"""The table `pooled`: what was learned across series, as the final forecasts use it."""

import numpy as np
import pyarrow as pa

from foresift.data.panel import Panel
from foresift.pooled import Pooled
from foresift.tables import words


def pooled_table(pooled: Pooled, panel: Panel) -> pa.Table:
    fits = pooled.in_force(panel.stamps[panel.offsets[1:][panel.lengths > 0] - 1]).fits
    stamps = np.array([fit.cutoff for fit in fits], dtype=np.int64)
    columns = {
        "name": words([fit.name for fit in fits]),
        "cutoff": panel.dates(stamps),
        "stamp": stamps,
        "content": words([fit.content for fit in fits]),
    }
    return pa.table(columns)
