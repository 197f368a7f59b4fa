"""`Result.simulate`: the forecast's distribution as a table of sample paths."""

import numpy as np
import pandas as pd

from foresift.chain.paths import sample_paths
from foresift.environment import one_blas_thread
from foresift.errors import DataError, SettingsError
from foresift.hierarchy.structure import Structure
from foresift.results.contents import Contents
from foresift.results.predicting import fitted_of
from foresift.tables import to_frame

MOST_ROWS = 100_000_000
"""About 6 GB while they are drawn."""


def simulate(result: Contents, paths: int, seed: int | None) -> pd.DataFrame:
    fitted, panel, steps = fitted_of(result), result.panel, len(result.tables["forecasts"])
    if not isinstance(paths, int | np.integer) or not 1 <= paths <= MOST_ROWS // steps:
        raise SettingsError(
            f"'paths' must be a whole number from 1 to {MOST_ROWS // steps:,} for {steps:,}"
            f" forecasts, not {paths!r}. For more, call again with another seed."
        )
    if panel is None:
        raise DataError("The record was written without its data, so it cannot be simulated.")
    failed = np.flatnonzero(~np.isin(panel.ids, fitted.ids)).tolist()
    panel = panel.without(dict.fromkeys(failed, "It has no forecast."))
    structure = Structure.of(panel.keys).keeping(panel.lengths > 0) if fitted.reconciling else None
    with one_blas_thread():
        final = fitted.refit(panel, check=False)
        values = sample_paths(
            final, structure, paths, fitted.settings.seed if seed is None else seed
        )
    cells = np.arange(values[:, :, 0].size).reshape(len(values), 1, -1).repeat(paths, axis=1)
    table = final.table(panel, ()).select(["unique_id", "ds", "h"]).take(cells.ravel())
    numbers = np.tile(np.arange(1, paths + 1).repeat(cells.shape[2]), len(cells))
    table = table.append_column("path", [numbers])
    return to_frame(table.append_column("value", [values.transpose(0, 2, 1).ravel()]))
