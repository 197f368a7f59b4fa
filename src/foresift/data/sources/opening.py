"""Open whatever the user points at, and hand it to the reader of its format."""

import glob
import hashlib
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, NamedTuple
from urllib.parse import unquote, urlsplit

import numpy as np
import pyarrow as pa

from foresift.data.report import Notes, listed
from foresift.data.sources.buckets import downloaded
from foresift.data.sources.decoding import BLOCK, as_utf8, blocks_of, scratch_file
from foresift.data.sources.delimited import read_text
from foresift.data.sources.frames import content_digest, table_from_memory
from foresift.data.sources.heading import HEAD_ROWS
from foresift.data.sources.line_formats import read_json, read_tsf
from foresift.data.sources.queries import read_query
from foresift.data.sources.remote import check_rows, check_size, describe_url, opened_url
from foresift.data.sources.sheet_table import check_width
from foresift.data.sources.workbooks import read_workbook
from foresift.data.table import Column, Table, nearest, stack
from foresift.errors import DataError
from foresift.settings.reading import ReadSettings, is_bucket, is_url, refuse_password

MAX_EXPANSION = 300
_FREE_EXPANSION_BYTES = 128 * BLOCK
_PACKED = (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")
_DATA_FILE = re.compile(
    r"\.(parquet|pq|csv|tsv|txt|dat|jsonl?|ndjson|tsf|xls[xmb]?|ods|feather|arrow)"
    r"(\.(gz|bz2|xz|zst|zip))?$",
    re.IGNORECASE,
)


class Source(NamedTuple):
    table: Table
    description: str
    sha256: str


def describe(data: Any) -> str:
    """What `data` is, without any secret."""
    if is_url(data):
        return describe_url(data)
    return os.fsdecode(data) if isinstance(data, str | os.PathLike) else type(data).__name__


def open_source(data: Any, settings: ReadSettings, notes: Notes) -> Source:
    description = describe(refuse_password(data))
    if data is None:
        raise DataError("No data was given. Set `data` to a file, a folder or a URL.")
    if is_url(data) and data.startswith("file://"):
        data = unquote(urlsplit(data).path)
    digest = ""
    with ExitStack() as files:
        if is_url(data) and re.match(r"https?://", data, re.IGNORECASE):
            with opened_url(data) as response:
                copy = _copied(response, settings, files)
            table, digest = _read_file(copy, settings, notes, files)
        elif is_bucket(data):
            with downloaded(data, settings) as path:
                table, digest = _read_paths(path, settings, notes)
        elif is_url(data):
            table = read_query(data, settings)
        elif isinstance(data, str | os.PathLike):
            table, digest = _read_paths(os.path.expanduser(os.fsdecode(data)), settings, notes)
        elif isinstance(data, io.IOBase):
            content = data.read()
            raw = content.encode() if isinstance(content, str) else content
            table, digest = _read_file(io.BytesIO(raw), settings, notes, files)
        else:
            table = table_from_memory(data)
    check_width(len(table.columns), settings)
    if len(table) == 0:
        raise DataError(f"There are no rows of data in {description}.")
    return Source(table, description, digest or content_digest(table))


def _read_paths(pattern: str, settings: ReadSettings, notes: Notes) -> tuple[Table, str]:
    if os.path.exists(pattern) and not os.path.isdir(pattern):
        return _read_path(Path(pattern), settings, notes)
    paths, root = _paths_under(pattern)
    check_size(sum(path.stat().st_size for path in paths), settings)
    tables, digest = [], hashlib.sha256()
    for path in paths:
        try:
            table, part = _read_path(path, settings, notes)
        except DataError as error:
            raise DataError(f"{path}: {error}") from None
        folders = [folder.partition("=") for folder in path.relative_to(root).parent.parts]
        labels = {name: unquote(value) for name, mark, value in folders if mark}
        if settings.id == "file":
            labels["file"] = _DATA_FILE.sub("", path.name)
        for name in labels.keys() - set(table.names):
            codes = np.zeros(len(table), dtype=np.int32)
            table.columns.append(Column(name, pa.array([labels[name]]), codes))
        tables.append(table)
        check_rows(sum(map(len, tables)), settings)
        digest.update(f"{sorted(labels.items())}{part}".encode())
    return stack(tables, [str(path) for path in paths]), digest.hexdigest()


def _paths_under(pattern: str) -> tuple[list[Path], Path]:
    """The data files of a folder or glob, and the folder from which their paths vary."""
    if os.path.isdir(pattern):
        root = Path(pattern)
        paths = [
            path
            for path in root.rglob("*")
            if _DATA_FILE.search(path.name)
            and not any(part.startswith((".", "_", "~$")) for part in path.relative_to(root).parts)
        ]
        paths = [path for path in paths if path.suffix in (".parquet", ".pq")] or paths
    else:
        root = Path(os.path.dirname(re.split(r"[*?[]", pattern)[0]))
        paths = [Path(name) for name in glob.glob(pattern, recursive=True)]
    paths = sorted(path for path in paths if path.is_file())
    if paths:
        return paths, root
    if os.path.isdir(pattern) or re.search(r"[*?]", pattern):
        raise DataError(f"There are no data files in {pattern}.")
    beside = os.listdir(root) if os.access(root, os.R_OK) and os.path.isdir(root) else []
    raise DataError(f"The file {pattern} does not exist.{nearest(Path(pattern).name, beside)}")


def _read_path(path: Path, settings: ReadSettings, notes: Notes) -> tuple[Table, str]:
    with ExitStack() as files:
        try:
            file: IO[bytes] = files.enter_context(path.open("rb"))
        except OSError as error:
            raise DataError(f"Cannot read {path}: {error.strerror}.") from None
        if not file.seekable():
            file = _copied(file, settings, files)
        return _read_file(file, settings, notes, files)


def _copied(stream: Any, settings: ReadSettings, files: ExitStack, packed: int = 0) -> IO[bytes]:
    copy = scratch_file(files)
    for block in _within_row_limit(iter(lambda: stream.read(BLOCK), b""), settings):
        copy.write(block)
        check_size(copy.tell(), settings)
        _check_expansion(copy.tell(), packed, settings)
    return copy


def _within_row_limit(blocks: Iterable[bytes], settings: ReadSettings) -> Iterator[bytes]:
    """Count the lines of a text as it passes, so that too many are refused before any is parsed."""
    lines, is_text = -HEAD_ROWS, None
    for block in blocks:
        if is_text is None:
            is_text = not (_binary_format(block) or block.startswith(_PACKED))
        if is_text:
            lines += block.count(b"\n") or block.count(b"\r")
            check_rows(lines, settings)
        yield block


def _check_expansion(size: int, packed: int, settings: ReadSettings) -> None:
    swollen = packed and size > max(_FREE_EXPANSION_BYTES, MAX_EXPANSION * packed)
    if swollen and settings.max_bytes == ReadSettings.model_fields["max_bytes"].default:
        raise DataError(
            f"The file expands to more than {MAX_EXPANSION} times its size, which is above the "
            "limit. If it is sound, set `max_bytes` to its size after decompression."
        )


def _head(file: IO[bytes]) -> bytes:
    file.seek(0)
    head = file.read(65_536)
    file.seek(0)
    return head


def _read_file(
    file: IO[bytes], settings: ReadSettings, notes: Notes, files: ExitStack
) -> tuple[Table, str]:
    size = file.seek(0, os.SEEK_END)
    check_size(size, settings)
    digest, blocks = hashlib.sha256(), blocks_of(file)
    for block in _within_row_limit(blocks, settings) if size > settings.max_rows else blocks:
        digest.update(block)
    for _ in range(2):  # twice, for a .tar.gz
        file = _unpacked(file, settings, files)
    kind = settings.format or _binary_format(_head(file))
    if kind not in ("excel", "parquet", "arrow"):
        file = as_utf8(file, settings, notes, files)
        kind = kind or _text_format(_head(file).removeprefix(b"\xef\xbb\xbf").lstrip())
    if not settings.format:
        notes.guess("format", kind, "the content shows it")
    if kind == "text":
        table = read_text(file, file.seek(0, os.SEEK_END), settings, notes)
    elif kind in ("parquet", "arrow"):
        table = _read_columnar(file, kind, settings)
    else:
        reader = {"excel": read_workbook, "json": read_json, "tsf": read_tsf}[kind]
        table = reader(file, settings, notes)
    check_rows(len(table), settings)
    return table, digest.hexdigest()


def _binary_format(head: bytes) -> Any:
    if head.startswith(b"SQLite format 3"):
        raise DataError("The file is a SQLite database. Set `data: sqlite:///FILE` and `query`.")
    starts = {
        b"PAR1": "parquet",
        b"ARROW1": "arrow",
        b"PK\x03\x04": "excel",
        b"\xd0\xcf\x11": "excel",
    }
    return next((kind for start, kind in starts.items() if head.startswith(start)), None)


def _text_format(head: bytes) -> Any:
    if re.match(rb"(?i)<(!doctype|html|\?xml|table)", head):
        raise DataError("The file holds HTML or XML, such as a web page. Export the data as CSV.")
    if re.match(rb'\{\s*"|\[\s*[-\d{\[]', head):
        return "json"
    return "tsf" if re.search(rb"(?im)^@(attribute|frequency) ", head) else "text"


def _unpacked(file: IO[bytes], settings: ReadSettings, files: ExitStack) -> IO[bytes]:
    """The content of a compressed file or of an archive of one file. Any other as it is."""
    import bz2
    import gzip
    import lzma
    import tarfile

    packed = file.seek(0, os.SEEK_END)
    head = _head(file)
    stream: Any
    try:
        if head.startswith(b"\x1f\x8b"):
            stream = gzip.GzipFile(fileobj=file, mode="rb")
        elif re.match(rb"BZh\d1AY", head):
            stream = bz2.BZ2File(file)
        elif head.startswith(b"\xfd7zXZ"):
            stream = lzma.open(file)  # noqa: SIM115
        elif head.startswith(b"\x28\xb5\x2f\xfd"):
            stream = pa.CompressedInputStream(pa.PythonFile(file, mode="r"), "zstd")
        elif head[257:263] in (b"ustar\0", b"ustar "):
            tar = files.enter_context(tarfile.open(fileobj=file))  # noqa: SIM115
            stream = tar.extractfile(_only_member({m.name: m.size for m in tar if m.isfile()}))
        elif head.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(file)
            sizes = {m.filename: m.file_size for m in archive.infolist() if not m.is_dir()}
            check_size(sum(sizes.values()), settings)
            _check_expansion(sum(sizes.values()), packed, settings)
            if {"[Content_Types].xml", "content.xml"} & sizes.keys():
                return file
            stream = archive.open(_only_member(sizes))
        else:
            return file
        return _copied(stream, settings, files, packed)
    except (
        *(OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError),
        *(zipfile.BadZipFile, tarfile.TarError),
    ) as error:
        raise DataError(f"The file cannot be unpacked ({error}). Get or save it again.") from None


def _only_member(sizes: dict[str, int]) -> str:
    names = [name for name in sizes if not re.search(r"(?i)(^|/)(\.[^/]|__|readme|metadata)", name)]
    names = [name for name in names if _DATA_FILE.search(name)] or names
    if len(names) != 1:
        raise DataError(
            f"The archive must hold one data file, but holds {listed(names) or 'none'}. "
            "Unpack it and name the file or folder."
        )
    return names[0]


def _read_columnar(file: IO[bytes], kind: str, settings: ReadSettings) -> Table:
    import pyarrow.parquet as pq

    file.seek(0)
    try:
        if kind == "arrow":
            reader, batches = pa.ipc.open_file(file), []
            rows = size = 0
            for batch in map(reader.get_batch, range(reader.num_record_batches)):
                batches.append(batch)
                rows, size = rows + len(batch), size + batch.get_total_buffer_size()
                check_rows(rows, settings)
                check_size(size, settings)
            arrow = pa.Table.from_batches(batches, reader.schema)
        else:
            footer = pq.read_metadata(file)
            check_width(footer.num_columns, settings)
            check_rows(footer.num_rows, settings)
            groups = map(footer.row_group, range(footer.num_row_groups))
            size = sum(group.total_byte_size for group in groups)
            check_size(max(size, 4 * footer.num_rows * footer.num_columns), settings)
            schema = footer.schema.to_arrow_schema()
            texts = [f.name for f in schema if f.type in (pa.string(), pa.large_string())]
            arrow = pq.ParquetFile(file, read_dictionary=texts).read(use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"The {kind} file cannot be read ({error}). Write it again.") from None
    stored = (arrow.schema.metadata or {}).get(b"pandas", b"")
    # Only pandas knows what its periods, and an index that it stored as a range, stand for.
    if b"period[" in stored or b'"kind": "range", "name": "' in stored:
        return table_from_memory(arrow.to_pandas())
    table = Table.of_arrow(arrow)
    numbering = [c for c in table.columns if c.unnamed and pa.types.is_integer(c.cells.type)]
    return Table([column for column in table.columns if column not in numbering])
