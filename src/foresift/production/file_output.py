"""Forecasts in a CSV or Parquet file, which is replaced in one step."""

import os
import shutil
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from foresift.files import locked_folder, replacing
from foresift.production.issued import KEY, OutputError
from foresift.production.rows import by_series, instants, series_in
from foresift.production.table_file import write_table
from foresift.results.scans import numbered, positions
from foresift.results.table_files import read_pieces, schema_of, type_name
from foresift.settings.lifecycle import Output


def write_file(output: Output, job: str, forecasts: pa.Table) -> str:
    path = Path(output.path).resolve()
    try:
        # A rename would replace a device, or a file that is meant to be read-only.
        if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
            raise OSError("it is not an ordinary file that may be written")
        path.parent.mkdir(parents=True, exist_ok=True)
        with locked_folder(path.parent), replacing(path, Path(output.path).suffix) as partial:
            kept = _kept_rows(Path(output.path), job, forecasts, output.accumulates)
            write_table(partial, _joined(kept, forecasts))
            if path.exists():
                shutil.copymode(path, partial)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise OutputError(
            f"cannot write the forecasts to {output.path}: {cause}. Any earlier forecasts there are"
            " whole. Free some space or check the permissions, or change 'output'."
        ) from None
    return output.path


def _kept_rows(path: Path, job: str, forecasts: pa.Table, accumulates: bool) -> pa.Table:
    if not path.exists() or path.stat().st_size == 0:
        return forecasts.slice(0, 0)
    earlier = _read(path, forecasts.schema)
    replaced = pc.is_in(earlier["job"], pa.array([job])).to_numpy()
    if accumulates:
        ids = forecasts["unique_id"].unique().to_pylist()
        cutoffs = instants(forecasts["cutoff"])[by_series(ids, forecasts)]
        series = series_in(ids, earlier)
        replaced = replaced & (series >= 0) & (instants(earlier["cutoff"]) == cutoffs[series])
    return earlier.filter(~replaced)


def _read(path: Path, fresh: pa.Schema) -> pa.Table:
    """An earlier output. It may have other interval levels; any other file is refused."""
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
        foreign = [n for n in names if n not in fresh.names and not n.startswith("forecast-")]
        if foreign or not {*KEY, "ds"} <= set(names):
            raise ValueError("it has other columns")
        kinds = {field.name: type_name(field.type) for field in fresh}
        schema = schema_of({name: kinds.get(name, "number") for name in names})
        return pa.Table.from_batches(list(read_pieces(path, schema, names)), schema)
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
