"""Forecasts in a CSV or Parquet file, which is replaced in one step."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresift.data.sources.buckets import file_system
from foresift.data.sources.remote import cause_of
from foresift.files import locked_folder, replacing
from foresift.production.issued import SUPERSEDED, OutputError, reissue, same_cutoff
from foresift.production.rows import only, series_in
from foresift.production.table_file import read_issued, write_table
from foresift.results.scans import numbered, positions
from foresift.settings.lifecycle import Output
from foresift.tables import to_frame


def write_file(
    output: Output, job: str, forecasts: pa.Table, spared: Sequence[str], lock_seconds: float
) -> str:
    path = Path(output.path).resolve()
    try:
        # A rename would replace a device, or a file that is meant to be read-only.
        if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
            raise OSError("it is not an ordinary file that may be written")
        path.parent.mkdir(parents=True, exist_ok=True)
        with locked_folder(path.parent, seconds=lock_seconds):
            _update(output, Path(output.path), job, forecasts, spared)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise OutputError(
            f"cannot write the forecasts to {output.path}: {cause}. Any earlier forecasts there are"
            " whole. Free some space or check the permissions, or change 'output'."
        ) from None
    return output.path


def write_to_bucket(output: Output, job: str, forecasts: pa.Table, spared: Sequence[str]) -> str:
    """The file is updated in a local copy. A bucket replaces a file in one step too."""
    from pyarrow import fs

    try:
        system, path = file_system(output.path)
        folder, _, name = path.rpartition("/")
        with TemporaryDirectory(prefix="foresift-") as scratch:
            names = [f"{SUPERSEDED}/{name}"] * output.accumulates + [name]
            Path(scratch, SUPERSEDED).mkdir()
            for file in names:
                if system.get_file_info(f"{folder}/{file}").is_file:
                    fs.copy_files(f"{folder}/{file}", f"{scratch}/{file}", source_filesystem=system)
            _update(output, Path(scratch, name), job, forecasts, spared)
            for file in (file for file in names if Path(scratch, file).exists()):
                content = Path(scratch, file).read_bytes()
                with system.open_output_stream(f"{folder}/{file}") as stream:
                    stream.write(content)
    except (OSError, pa.ArrowException) as error:
        raise OutputError(
            f"cannot write the forecasts to {output.path}: {cause_of(error, [])}. Any earlier"
            " forecasts there are whole. Check the address, and the credentials in the environment."
        ) from None
    return output.path


def _update(
    output: Output, given: Path, job: str, forecasts: pa.Table, spared: Sequence[str]
) -> None:
    path, earlier = given.resolve(), _read(given, forecasts.schema, output.path)
    own = pc.is_in(earlier["job"], pa.array([job])).to_numpy()
    again = own & same_cutoff(earlier, forecasts)
    forecasts, changed = reissue(forecasts, earlier.filter(again))
    if changed and output.accumulates and output.history:
        replaced = only(earlier.filter(again), changed)
        _set_aside(replaced, path.parent / SUPERSEDED / given.name, path, forecasts.schema)
    gone = again if output.accumulates else own & (series_in(spared, earlier) < 0)
    _replace(path, given.suffix, _joined(earlier.filter(~gone), forecasts), path)


def _set_aside(rows: pa.Table, path: Path, output: Path, schema: pa.Schema) -> None:
    """Before the output is replaced, so the rows may be here already from a run that was killed."""
    path.parent.mkdir(exist_ok=True)
    table = pa.concat_tables([_read(path, schema, str(path)), rows], promote_options="default")
    _replace(path, path.suffix, table.filter(~to_frame(table).duplicated().to_numpy()), output)


def _replace(path: Path, suffix: str, table: pa.Table, permissions_of: Path) -> None:
    with replacing(path, suffix) as partial:
        write_table(partial, table)
        if permissions_of.exists():
            shutil.copymode(permissions_of, partial)


def _read(path: Path, fresh: pa.Schema, shown: str) -> pa.Table:
    """An earlier output. It may have other interval levels; any other file is refused."""
    if not path.exists() or path.stat().st_size == 0:
        return fresh.empty_table()
    try:
        return read_issued(path, fresh.field("ds").type)
    except (ValueError, pa.ArrowException) as error:
        raise OutputError(
            f"{shown} exists and does not hold forecasts like these ({error!s:.200}), so it was"
            " left as it is. Move it away, or change 'output'."
        ) from None


def _joined(kept: pa.Table, forecasts: pa.Table) -> pa.Table:
    if len(kept) == 0:
        return forecasts
    table = pa.concat_tables([forecasts, kept], promote_options="default")
    # Jobs in order of name and the new rows last, so that a rerun gives the same bytes.
    order = np.roll(np.arange(len(table)), -len(forecasts))
    jobs = positions(table["job"], numbered(sorted(table["job"].unique().to_pylist())))[order]
    return table.take(order[np.argsort(jobs, kind="stable")])
