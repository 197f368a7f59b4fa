"""Numbers as people write them: decimal commas, thousands marks, signs and missing values."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresift.arrays import Flags, Floats
from foresift.data.cells.shorthand import Shorthand, is_short, without_shorthand
from foresift.data.report import Notes, listed
from foresift.data.table import Column, Table
from foresift.errors import DataError
from foresift.settings.reading import ReadSettings

_MARKS = r"""na n/a n.a. n.a nan -nan null none nil nat <na> \n nd n.d. n/d n/e k.a. missing
    . .. ... … - -- --- – — : ? * ** *** **** x (na) (x) (d) [x]
    #n/a #na #nv #div/0! #value! #ref! #num! #null! #name? #wert!"""
MISSING = frozenset(["", "not available", "no data", "n. a.", "k. a.", *_MARKS.split()])
_SWITCHES = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}

_SPACES = " \xa0\u2009\u202f"
_SPACE = f"[{_SPACES}]"
_MONEY = (
    r"(?:[A-Z]{0,2}\$|[€£¥￥₹₩₽₺₪₫฿¢]|USD|EUR|GBP|CHF|JPY|CAD|AUD|CNY|INR|SEK|NOK|DKK|PLN|BRL"
    r"|ZAR|MXN|NZD|Fr\.|Rs\.?|kr\.?|zł|Kč)"
)
_UNIT = r"(?:%|‰|°[CF]?|[kMG]Wh?|kg|km|mm|ppm|pcs|units)"
_FLAG = r"(?:\*+|†| [bcdefnprsu]{1,2}| ?\([a-zA-Z]\)| ?\[(?:[a-zA-Z0-9]|[Nn]ote ?[0-9]+)\])"
# Both Python and Arrow (RE2) read these patterns.
_DRESSED = (
    rf"^'?(?P<before>[-+−–(]?{_SPACE}*(?:{_MONEY}|%)?{_SPACE}*[-+−–(]?){_SPACE}*"
    rf"(?P<digits>[.,]?[0-9](?:[0-9.,'’{_SPACES}]*[0-9])?[.,]?(?:[eE][-+]?[0-9]+)?)"
    rf"(?P<after>[-)]?{_SPACE}*(?:{_MONEY}|{_UNIT})?\)?){_FLAG}?$"
)


def _digits_pattern(decimal: str, group: str) -> str:
    marks = f"[{group}'’{_SPACES}]"
    indian = rf"[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}}"
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:{marks}[0-9]{{3}})+|{indian}"
    return rf"^(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?$"


_DIGITS = {".": _digits_pattern(".", ","), ",": _digits_pattern(",", ".")}
_OTHER = {".": ",", ",": "."}
_UNSURE = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"


@lru_cache(maxsize=4096)
def decimal_marks(text: str) -> str:
    """The decimal marks under which a cell is a number: both, one or neither."""
    dressed = re.match(_DRESSED, text)
    if dressed is None:
        return ".," if text.lower().lstrip("+-") in ("inf", "infinity") else ""
    return "".join(mark for mark, form in _DIGITS.items() if re.match(form, dressed["digits"]))


def is_missing(text: str, declared: Iterable[str] = ()) -> bool:
    return text.lower() in MISSING or text in declared or text.startswith(": ")


def is_switch(text: str) -> bool:
    return text.lower() in _SWITCHES


def numbers_among(texts: list[str]) -> list[str]:
    """The cells of one column that are numbers. Alone, 3M or <18 is more likely a name."""
    plain = [text for text in texts if decimal_marks(text) or is_switch(text)]
    short = [t for t in texts if is_short(t) and decimal_marks(without_shorthand(t))]
    if len(plain) > 1 or any(re.search(r"\d[.,]\d", text) for text in short):
        return list(dict.fromkeys(plain + short))
    return plain


def is_yes(text: str) -> bool:
    return _SWITCHES.get(text.lower()) == 1


def _flags(array: Any) -> Flags:
    return array.fill_null(False).to_numpy(zero_copy_only=False)


def floats_of(cells: Any) -> Floats:
    """Typed cells as a new array, converted chunk by chunk to spare memory. Null is NaN."""
    values = np.empty(len(cells))
    row = 0
    for chunk in cells.chunks if isinstance(cells, pa.ChunkedArray) else [cells]:
        part = chunk.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        values[row : row + len(part)] = part
        row += len(part)
    return values


class NotANumber(DataError):
    """A cell holds text where a number is needed."""


class NumberReader:
    """Reads the columns of one table, which share their conventions."""

    def __init__(
        self, table: Table, columns: list[Column], settings: ReadSettings, notes: Notes
    ) -> None:
        self.table, self.settings, self.notes = table, settings, notes
        self.marks = pa.array(sorted(MISSING | {mark.lower() for mark in settings.missing}))
        shown = {
            decimal_marks(text)
            for column in columns[:200]
            if column.codes is not None and column.exact is None
            for text in column.sample()
        } & {".", ","}
        self.shown_decimal = shown.pop() if len(shown) == 1 else None
        self.codes_for_missing = [
            float(mark.replace(",", "."))
            for mark in (*settings.missing, *self._declared_in_comments())
            if re.fullmatch(r"[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?", mark)
        ]

    def _declared_in_comments(self) -> list[str]:
        if self.settings.missing:
            return []
        marks = [
            mark
            for comment in self.table.comments
            if re.search(r"missing|no ?data|fehlwert", comment, re.IGNORECASE)
            for mark in re.findall(r"(?<![\w.-])(?:-99|999)9*(?:\.\d+)?(?![\w%])", comment)
        ]
        for mark in marks:
            self.notes.guess("missing", mark, "a comment in the file says that it marks no data")
        return marks

    def read(self, column: Column) -> Floats:
        if column.is_timestamp:
            raise DataError(f"The column '{column.name}' holds dates, not numbers. Name another.")
        if column.codes is None:
            values = floats_of(column.cells)
        else:
            values = self._read_texts(column)[column.codes]
        for code in self.codes_for_missing:
            marked = np.abs(values - code) <= 1e-7 * abs(code)  # single precision moves -99.99
            values[marked] = np.nan
            self.notes.count(f"values of {code:g} read as missing", marked.sum())
            if marked.any() and not self.settings.missing:
                self.notes.warn(
                    f"{code:g} was read as missing, as a comment in the file says. "
                    "Set `missing` to confirm it."
                )
        return values

    def _read_texts(self, column: Column) -> Floats:
        texts = column.cells
        absent = _flags(pc.is_in(pc.utf8_lower(texts), self.marks))
        values = np.full(len(texts), np.nan)
        todo = ~absent
        if column.exact is not None:
            values[column.exact] = floats_of(texts.filter(column.exact))
            todo &= ~column.exact
        places = np.flatnonzero(todo)
        if places.size:
            values[places] = self._read_written(column, texts.take(places))
        return values

    def _read_written(self, column: Column, texts: pa.Array) -> Floats:
        point_is_safe = "." in (self.settings.decimal, self.shown_decimal)
        if self.settings.decimal != "," and (point_is_safe or self.table.separator is None):
            try:
                return floats_of(texts.cast(pa.float64()))
            except pa.ArrowInvalid:
                pass
        parts, written, short = pc.extract_regex(texts, _DRESSED), texts, None
        if parts.null_count and (short := Shorthand.among(texts)).written:
            texts = short.stripped(texts)
            parts = pc.extract_regex(texts, _DRESSED)
        digits, before, after = (
            pc.struct_field(parts, key) for key in ("digits", "before", "after")
        )
        valid = {mark: _flags(pc.match_substring_regex(digits, _DIGITS[mark])) for mark in _DIGITS}
        decimal = self.settings.decimal or self._decimal(column, digits, valid)
        readable = valid[decimal]
        bare = pc.replace_substring_regex(digits.filter(readable), f"[^-+0-9eE{decimal}]", "")
        values = np.full(len(texts), np.nan)
        values[readable] = floats_of(pc.replace_substring(bare, ",", ".").cast(pa.float64()))
        dress = pc.binary_join_element_wise(before, after, "")
        values[_flags(pc.match_substring_regex(dress, r"[-−–]|\(.*\)"))] *= -1
        for place in np.flatnonzero(~readable):
            values[place] = self._read_word(column, written[place].as_py(), decimal)
        for text, value in short.apply(values) if short else ():
            self.notes.warn(
                f"'{text}' in column '{column.name}' is read as {value:,.15g}, and others like it "
                "in the same way."
            )
        self._note_signs(column, dress)
        return values

    def _read_word(self, column: Column, text: str, decimal: str) -> float:
        if is_switch(text):
            return _SWITCHES[text.lower()]
        if re.fullmatch(r"－?[０-９]+(．[０-９]+)?", text):
            return float(unicodedata.normalize("NFKC", text))
        if is_missing(text) or text.lower().lstrip("+-") in ("inf", "infinity"):
            return np.nan if is_missing(text) else float(text)
        remedy = f"Correct it or, if it marks a missing value, set `missing: '{text[:60]}'`."
        if decimal_marks(without_shorthand(text)):
            remedy = f"The decimal mark is taken to be '{decimal}'. Correct it, or set `decimal`."
        elif re.search(r"\d", text):
            remedy = "Write it as one plain number."
        raise NotANumber(f"{self._cell(column, text)} is not a number. {remedy}")

    def _cell(self, column: Column, text: str) -> str:
        row = int(np.argmax(column.codes == column.cells.index(text).as_py()))
        return f"{listed([text])} in column '{column.name}', {self.table.place(row)},"

    def _note_signs(self, column: Column, dress: pa.Array) -> None:
        kinds = {re.sub(r"[-+−–()\s]", "", text or "") for text in dress.unique().to_pylist()}
        if signs := sorted(kinds - {""}):
            self.notes.count("columns with currency, percent or unit signs removed")
            if len(signs) > 1:
                self.notes.warn(
                    f"The column '{column.name}' mixes the units {listed(signs)}. "
                    "Its numbers are read as written, without conversion."
                )

    def _decimal(self, column: Column, digits: pa.Array, valid: dict[str, Flags]) -> str:
        points, commas = valid["."].sum(), valid[","].sum()
        if points != commas:
            mark = "." if points > commas else ","
            self.notes.guess("decimal", mark, "the numbers are well formed only with this mark")
            return mark
        unsure = _flags(pc.match_substring_regex(digits, _UNSURE))
        if not unsure.any():
            return "."
        if self.shown_decimal:
            self.notes.guess("decimal", self.shown_decimal, "other columns use this mark")
            return self.shown_decimal
        example = digits[int(np.argmax(unsure))].as_py()
        written = "." if "." in example else ","
        separator = self.table.separator
        if written == "." and separator != ";" and not self._grouped(digits, unsure):
            return "."
        if separator == ",":
            mark, reason = ".", "the cells are separated by commas"
        elif self._grouped(digits, unsure):
            mark, reason = _OTHER[written], "the values below a thousand are whole numbers"
        elif separator == ";" and (written == "," or not self._continental(column)):
            mark, reason = written, "every value has three digits after it"
        else:
            raise DataError(
                f"'{example}' in column '{column.name}' may hold a decimal mark or a thousands "
                "mark, and no other value tells. Set `decimal` to '.' or ','."
            )
        self.notes.guess("decimal", mark, reason)
        if (written, separator) != (".", ","):
            reading = example.replace(_OTHER[mark], "").replace(",", ".")
            self.notes.warn(
                f"'{example}' in column '{column.name}' was read as {reading}. "
                f"If that is wrong, set `decimal: '{_OTHER[mark]}'`."
            )
        return mark

    @staticmethod
    def _grouped(digits: pa.Array, unsure: Flags) -> bool:
        """Whether the values lie closer together if the mark groups thousands, as 980 and 1.020."""
        whole = _flags(pc.match_substring_regex(digits, r"^[1-9][0-9]{0,2}$"))
        if not whole.any():
            return False
        small = np.median(floats_of(digits.filter(whole).cast(pa.float64())))
        marked = pc.replace_substring(digits.filter(unsure), ",", ".").cast(pa.float64())
        return bool(small > np.sqrt(1000) * floats_of(marked).min())

    def _continental(self, column: Column) -> bool:
        """Whether euros or dotted dates suggest that a point may group thousands."""
        dotted = (
            re.match(r"\d\d?\.\d\d?\.\d\d", other.text(0)) for other in self.table.columns[:5]
        )
        return any(dotted) or any("€" in text for text in column.sample())
