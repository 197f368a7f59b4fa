"""Turn the bytes of a text file into UTF-8."""

import codecs
import io
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO

from foresift.data.report import Notes
from foresift.errors import DataError
from foresift.settings.reading import ReadSettings
from foresift.settings.yaml_file import is_mostly_utf8, unicode_encoding

BLOCK = 1 << 20
MAX_LINE = 32_000_000
_LEGACY = [
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp850", "mac_roman"),
    *("cp932", "gb18030", "big5", "cp949", "koi8_r"),
]


def blocks_of(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    return iter(lambda: file.read(BLOCK), b"")


def scratch_file(stack: ExitStack) -> IO[bytes]:
    """A file that stays in memory while it is small."""
    return stack.enter_context(tempfile.SpooledTemporaryFile(32 * BLOCK))  # noqa: SIM115


def lines_of(file: IO[bytes]) -> Iterator[str]:
    """The lines of a UTF-8 file from its start, with their endings."""
    file.seek(0)
    text = io.TextIOWrapper(file, encoding="utf-8-sig", newline="")
    try:
        while line := text.readline(MAX_LINE):
            if len(line) == MAX_LINE:
                raise DataError(f"A line is longer than the limit of {MAX_LINE:,} characters.")
            yield line
    finally:
        if not file.closed:
            text.detach()


def as_utf8(file: IO[bytes], settings: ReadSettings, notes: Notes, stack: ExitStack) -> IO[bytes]:
    head = next(blocks_of(file), b"")
    encoding = settings.encoding or unicode_encoding(head)
    if encoding and not settings.encoding:
        notes.guess("encoding", encoding, "the first bytes show it")
    if (
        encoding is None
        and len(re.findall(rb"[\x00-\x08\x0e-\x19]", head[:2000].rstrip(b"\0"))) > 4
    ):
        raise DataError(
            "The file is not text, a workbook, Parquet or Arrow. Export it as CSV, "
            "or set `format` or `encoding`."
        )
    if encoding is None or codecs.lookup(encoding).name in ("utf-8", "utf-8-sig"):
        misfit = _first_misfit(file)
        if misfit is None:
            return file
        if is_mostly_utf8(misfit):
            file.seek(0)
            line = next(
                n for n, raw in enumerate(file, 1) if "\ufffd" in raw.decode(errors="replace")
            )
            raise DataError(
                f"The file is UTF-8 but for a stray byte on line {line}. Correct that line, or "
                "set `encoding`."
            )
        encoding = encoding or _legacy_encoding(misfit, notes)
    decoder, copy = codecs.getincrementaldecoder(encoding)(), scratch_file(stack)
    try:
        for block in blocks_of(file):
            copy.write(decoder.decode(block).encode())
        copy.write(decoder.decode(b"", final=True).encode())
    except UnicodeError:
        raise DataError(
            f"The file is not valid {encoding}. Set `encoding` to the one it was saved in."
        ) from None
    return copy


def _first_misfit(file: IO[bytes]) -> bytes | None:
    """The first block that is not UTF-8."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    block = b""
    try:
        for block in blocks_of(file):
            decoder.decode(block[:4] if block.isascii() else block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return block
    return None


def _legacy_encoding(block: bytes, notes: Notes) -> str:
    cells = dict.fromkeys(re.split(rb'[\n\r,;\t"]', block))
    words = [cell for cell in cells if not cell.isascii()]
    sample = b" ".join(words[:400])
    # Western text has its accents one or two at a time, which is too little for statistics.
    encoding = "cp1252"
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=_LEGACY).best()
        encoding = best.encoding if best else "latin-1"
    notes.guess("encoding", encoding, "the file is not UTF-8, and this code page fits it")
    example = next((word for word in words if re.search(rb"[A-Za-z]|[\x80-\xff]{2}", word)), None)
    if example:
        notes.warn(
            f"The file is not UTF-8 and was read as {encoding}. If "
            f"'{example.decode(encoding, 'replace')[:40]}' looks wrong, set `encoding`."
        )
    return encoding
