"""Forecasts in a CSV or Parquet file, which is replaced in one step."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from foresift.arrays import Flags
from foresift.files import locked_folder, replacing
from foresift.production.issued import (
    ISSUED_AT,
    KEY,
    MOMENT,
    SUPERSEDED,
    OutputError,
    is_optional,
    reissue,
)
from foresift.production.rows import by_series, instants, series_in
from foresift.production.table_file import write_table
from foresift.results.scans import numbered, positions
from foresift.results.table_files import read_pieces, schema_of, type_name
from foresift.settings.lifecycle import Output
from foresift.tables import to_frame


def write_file(
    output: Output, job: str, forecasts: pa.Table, spared: Sequence[str], lock_seconds: float
) -> str:
    given, path = Path(output.path), Path(output.path).resolve()
    try:
        # A rename would replace a device, or a file that is meant to be read-only.
        if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
            raise OSError("it is not an ordinary file that may be written")
        path.parent.mkdir(parents=True, exist_ok=True)
        with locked_folder(path.parent, seconds=lock_seconds):
            earlier = _read(given, forecasts.schema)
            own = pc.is_in(earlier["job"], pa.array([job])).to_numpy()
            again = own & _same_cutoff(earlier, forecasts)
            forecasts, changed = reissue(forecasts, earlier.filter(again))
            if changed and output.accumulates and output.history:
                replaced = earlier.filter(again & (series_in(changed, earlier) >= 0))
                _set_aside(replaced, path.parent / SUPERSEDED / given.name, path, forecasts.schema)
            gone = again if output.accumulates else own & (series_in(spared, earlier) < 0)
            _replace(path, given.suffix, _joined(earlier.filter(~gone), forecasts), path)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise OutputError(
            f"cannot write the forecasts to {output.path}: {cause}. Any earlier forecasts there are"
            " whole. Free some space or check the permissions, or change 'output'."
        ) from None
    return output.path


def _same_cutoff(earlier: pa.Table, forecasts: pa.Table) -> Flags:
    ids = forecasts["unique_id"].unique().to_pylist()
    cutoffs = instants(forecasts["cutoff"])[by_series(ids, forecasts)]
    series = series_in(ids, earlier)
    return (series >= 0) & (instants(earlier["cutoff"]) == cutoffs[series])


def _set_aside(rows: pa.Table, path: Path, output: Path, schema: pa.Schema) -> None:
    """Before the output is replaced, so the rows may be here already from a run that was killed."""
    path.parent.mkdir(exist_ok=True)
    table = pa.concat_tables([_read(path, schema), rows], promote_options="default")
    _replace(path, path.suffix, table.filter(~to_frame(table).duplicated().to_numpy()), output)


def _replace(path: Path, suffix: str, table: pa.Table, permissions_of: Path) -> None:
    with replacing(path, suffix) as partial:
        write_table(partial, table)
        if permissions_of.exists():
            shutil.copymode(permissions_of, partial)


def _read(path: Path, fresh: pa.Schema) -> pa.Table:
    """An earlier output. It may have other interval levels; any other file is refused."""
    if not path.exists() or path.stat().st_size == 0:
        return fresh.empty_table()
    try:
        if path.suffix == ".parquet":
            with pq.ParquetFile(path) as file:
                stored = file.schema_arrow
            names = stored.names
            if "ds" in names and stored.field("ds").type != fresh.field("ds").type:
                raise ValueError("its dates are of another kind")
        else:
            with path.open(encoding="utf-8-sig") as file:
                names = file.readline(1 << 16).strip().split(",")
        foreign = [n for n in names if n not in fresh.names and not is_optional(n)]
        if foreign or not {*KEY, "ds"} <= set(names):
            raise ValueError("it has other columns")
        kinds = {field.name: type_name(field.type) for field in fresh}
        # As text, because the rows that 0.1.0 wrote have an empty cell there.
        kinds[ISSUED_AT] = type_name(MOMENT) if path.suffix == ".parquet" else "text"
        schema = schema_of({name: kinds.get(name, "number") for name in names})
        table = pa.Table.from_batches(list(read_pieces(path, schema, names)), schema)
        if ISSUED_AT not in names or path.suffix == ".parquet":
            return table
        texts = table[ISSUED_AT].cast(pa.string())
        moments = pc.if_else(pc.equal(texts, ""), None, texts).cast(MOMENT)
        return table.set_column(names.index(ISSUED_AT), ISSUED_AT, moments)
    except (ValueError, pa.ArrowException) as error:
        raise OutputError(
            f"{path} exists and does not hold forecasts like these ({error!s:.200}), so it was left"
            " as it is. Move it away, or change 'output'."
        ) from None


def _joined(kept: pa.Table, forecasts: pa.Table) -> pa.Table:
    if len(kept) == 0:
        return forecasts
    table = pa.concat_tables([forecasts, kept], promote_options="default")
    # Jobs in order of name and the new rows last, so that a rerun gives the same bytes.
    order = np.roll(np.arange(len(table)), -len(forecasts))
    jobs = positions(table["job"], numbered(sorted(table["job"].unique().to_pylist())))[order]
    return table.take(order[np.argsort(jobs, kind="stable")])
