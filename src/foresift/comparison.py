"""`foresift.compare`: judge forecasts that were made elsewhere, with no server and no files."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from foresift.errors import ForesiftWarning
from foresift.judging.entries import read_entries
from foresift.judging.judge import TABLES, Judged
from foresift.settings.comparing import compare_settings
from foresift.tables import to_frame

if TYPE_CHECKING:
    import pandas as pd


class Comparison(Judged):
    """The tables of a comparison. Each is an attribute, as a DataFrame.

    `accuracy`, `comparisons`, `overall_comparisons`, `panel_comparisons` and `confidence_set` are
    as in a selection's result, with each forecaster as a `selector`. `overall_accuracy` has the
    errors over all series, and `combination` tests a weighted mean against each forecaster.
    """

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in TABLES:
            raise AttributeError(f"a comparison has no '{name}'. Its tables: {', '.join(TABLES)}.")
        return vars(self).setdefault(name, to_frame(self.tables[name]))

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *TABLES})

    def summary(self) -> str:
        """Who is better, by how much, how surely and where not, as the command line prints it."""
        from foresift.report.judging_story import tell_comparison
        from foresift.report.terminal import story_text

        return story_text(tell_comparison(self.provenance))

    def save(self, folder: str | Path) -> Path:
        """Write the record, which `foresift.load` and `foresift verify` read."""
        from foresift.record.judging import write_comparison

        write_comparison(self, folder)
        return Path(folder)

    def __repr__(self) -> str:
        return self.summary()


def compare(
    table: Any,
    baseline: str | None = None,
    *,
    actuals: Any = None,
    forecasters: Sequence[str] = (),
    cutoff: str | None = None,
    loss: str = "squared",
    significance: float = 0.05,
    **settings: Any,
) -> Comparison:
    """Measure and test forecasts from any tool, on the rows that all forecasters share.

    Args:
        table: A frame, file or URL with `unique_id`, `ds`, `cutoff`, `y` and a column for each
            forecaster; or a long one, with the columns `model` and `forecast`. Bounds are optional,
            as `NAME-lo-80` and `NAME-hi-80`, or `NAME-q-5`.
        baseline: The forecaster to beat, such as the one in use today.
        actuals: The series' history, if `table` has no `y` or MASE is wanted. It is read as
            `foresift.read` does; a mapping with the key `data` gives it settings of its own.
        forecasters: The ones to judge. By default all.
        cutoff: The column with the last date whose actual the forecaster knew.
        loss: What the tests judge: `squared`, `absolute` or `pinball`.
        significance: The level of the tests and of the model confidence set.
        settings: `name`, `seed`, `lags`, and the keys for reading, such as `id`, `time`, `target`.

    Example:
        >>> print(foresift.compare("forecasts.csv", baseline="erp").summary())  # doctest: +SKIP
    """
    given = {"data": table, "baseline": baseline, "actuals": actuals, "forecasters": forecasters}
    given |= {"cutoff": cutoff, "loss": loss, "significance": significance}
    chosen = compare_settings(given | settings)
    forecasts, source = read_entries(chosen)
    for sentence in source["warnings"]:
        warnings.warn(sentence, ForesiftWarning, stacklevel=2)
    return Comparison(chosen, forecasts, source)
