"""Give a table back as the caller's kind of frame, with the caller's type of id."""

import sys
from typing import Any, NamedTuple, Self

import pandas as pd
import pyarrow as pa

from foresift.data.table import cell_text


class FrameKind(NamedTuple):
    is_polars: bool = False
    ids: Any = None
    """The distinct ids, as a Series of that library. None without a single id column."""

    @classmethod
    def of(cls, given: Any, id_column: str | None) -> Self:
        is_polars = type(given).__module__.partition(".")[0] == "polars"
        names = [name for name in (id_column, "unique_id") if name in column_names(given)]
        if not names:
            return cls(is_polars)
        if is_polars:
            return cls(True, given.lazy().select(names[0]).unique().collect().to_series())
        columns = {cell_text(name): name for name in given.columns}
        if names[0] in columns:
            return cls(False, given[columns[names[0]]].drop_duplicates().reset_index(drop=True))
        level = [cell_text(name) for name in given.index.names].index(names[0])
        return cls(False, given.index.unique(level).to_series(index=None))

    def frame(self, table: pa.Table) -> Any:
        """Its ids stay text unless the caller had them all, as with the names of totals."""
        frame = sys.modules["polars"].from_arrow(table) if self.is_polars else table.to_pandas()
        known = () if self.ids is None else self.ids
        places = {cell_text(one): place for place, one in enumerate(known)}
        rows = [places.get(name, -1) for name in table["unique_id"].to_pylist()]
        if -1 in rows:
            return frame
        if self.is_polars:
            return frame.with_columns(self.ids.gather(rows).alias("unique_id"))
        return frame.assign(unique_id=self.ids.iloc[rows].array)


def column_names(data: Any) -> list[str]:
    if isinstance(data, pd.DataFrame):
        return [cell_text(name) for name in (*data.index.names, *data.columns)]
    return list(data.collect_schema()) if hasattr(data, "collect_schema") else []
