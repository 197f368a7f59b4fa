"""The table `nodes`: each node's level and keys."""

import numpy as np
import pyarrow as pa

from foresift.data.panel import Panel
from foresift.hierarchy.structure import level_names
from foresift.tables import COLUMNS, text, words


def nodes_table(panel: Panel) -> pa.Table:
    columns = {
        "unique_id": text(np.arange(len(panel)), panel.ids),
        "level": words(level_names(panel.keys)),
        **{key_column(name): words(parts) for name, parts in panel.keys.items()},
    }
    return pa.table(columns)


def key_column(name: str) -> str:
    """An id column's name in `nodes`."""
    return f"id_{name}" if name in COLUMNS["nodes"] else name
