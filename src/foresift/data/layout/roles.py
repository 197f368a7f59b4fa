"""Which columns name the series, which are forecast, and which are regressors."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresift.arrays import Ints
from foresift.data.cells.numbers import floats_of
from foresift.data.cells.words import (
    COUNTER_WORDS,
    ID_WORDS,
    MEASURE_WORDS,
    NOTE_WORDS,
    PLACE_WORDS,
    SERIES_WORDS,
    TARGET_NAMES,
    TIME_WORDS,
    bare,
    names_document,
    names_time,
    words_of,
)
from foresift.data.layout.date_parts import plain_numbers
from foresift.data.report import Notes, OpenChoice, listed
from foresift.data.sources.sheet import cell_kind
from foresift.data.table import Column, Table, plain_name, without_unit
from foresift.errors import DataError
from foresift.settings.base import as_list
from foresift.settings.reading import ReadSettings


def joined_ids(columns: list[Column]) -> Column:
    """One text column that tells apart every combination, as `store/item`."""
    first, *others = (column.as_text() for column in columns)
    for other in others:
        assert first.codes is not None and other.codes is not None
        pairs = pa.array(first.codes.astype(np.int64) * len(other.cells) + other.codes)
        encoded = pairs.dictionary_encode()
        left, right = np.divmod(encoded.dictionary.to_numpy(), len(other.cells))
        texts = pc.binary_join_element_wise(first.cells.take(left), other.cells.take(right), "/")
        if len(texts.unique()) < len(texts):
            raise DataError("Joining the `id` columns with '/' makes two ids equal. Rename one.")
        first = Column(f"{first.name}/{other.name}", texts, encoded.indices.to_numpy())
    return first


def given_id(table: Table, settings: ReadSettings) -> list[Column] | None:
    if settings.id == "none" and not table.matches("none"):
        return []
    if settings.id is None:
        return [column for column in table.columns if column.name == "unique_id"][:1] or None
    return [table.find(name, "id") for name in as_list(settings.id)]


def with_section(
    labels: list[Column], table: Table, settings: ReadSettings, notes: Notes
) -> list[Column]:
    """The id columns, after the section's title if the table has sections."""
    if table.sections is None or settings.id == "none":
        return labels
    titles = table.sections.cells.to_pylist()
    notes.warn(f"The table repeats itself under the titles {listed(titles)}, which join the id.")
    return [table.sections, *labels]


def has_blanks(column: Column) -> bool:
    return column.codes is not None and column.cells.index("").as_py() >= 0


def id_merit(column: Column) -> tuple[bool, bool]:
    """Codes make better ids than names do."""
    words = words_of(column.name)
    return bool(words & (SERIES_WORDS | {"code"})), bool(words & ID_WORDS)


def infer_id(
    kinds: dict[Column, str], claimed: int, stamps: Ints | None, notes: Notes
) -> list[Column]:
    """The columns that name the series, among those with no other role.

    `claimed` columns of numbers already have one.
    """
    numeric = claimed + list(kinds.values()).count("number")
    head = None if stamps is None else stamps[:200_000]
    share = 1.0 if head is None else len(pa.array(head).unique()) / len(head)
    texts = {
        column: column.as_text()
        for column, kind in kinds.items()
        if may_name_series(column, kind, share, numeric)
    }
    varying = [column for column, text in texts.items() if len(text.cells) > 1]
    varying = [column for column in varying if not has_blanks(texts[column])] or varying
    varying.sort(key=id_merit, reverse=True)
    if stamps is None or (share == 1 and len(stamps) <= 200_000) or not varying:
        named = [
            column
            for column in varying + list(texts)
            if words_of(column.name) & (ID_WORDS if column in varying else SERIES_WORDS)
            and len(texts[column].cells) <= max(1, len(column) // 2)
            and (id_merit(column)[0] or stamps is None)
            and not has_blanks(texts[column])
        ]
        found, reason = named[:1], "its name says so"
    else:
        found = _separating(varying, texts, stamps)
        reason = "it tells apart the rows that share a date"
    if found:
        names = [column.name for column in found]
        notes.guess("id", names[0] if len(names) == 1 else names, reason)
        for name in (c.name for c in found if kinds[c] == "number" and names_time(c.name)):
            notes.warn(
                f"Each value of '{name}' is read as a series of its own. If it is a part of the "
                "date, list it in `time` or write whole dates; otherwise set `id` to confirm."
            )
    return found


def may_name_series(column: Column, kind: str, distinct_dates: float, numeric: int) -> bool:
    words = words_of(column.name)
    if words & NOTE_WORDS or kind == "date" or bare(column.name) in (*TARGET_NAMES, *TIME_WORDS):
        return False
    if kind != "number":
        # One stray remark beside a repeated date does not make a second series.
        return bool(words & ID_WORDS) or (kind == "text" and distinct_dates < 0.8)
    if numeric < 2 or (column.unnamed and column.name != "column_1"):
        return False
    if words & MEASURE_WORDS or not (words & ID_WORDS or distinct_dates <= 0.6):
        return False
    if (
        column.codes is None
        and (np.nan_to_num(floats_of(column.cells[:1000]), posinf=0.5) % 1).any()
    ):
        return False
    text = column.as_text()
    is_whole = not any(re.search(r"\d[.,]\d", cell) for cell in text.sample())
    return is_whole and (bool(words & ID_WORDS) or len(text.cells) * distinct_dates <= 2)


def _separating(varying: list[Column], texts: dict[Column, Column], stamps: Ints) -> list[Column]:
    """The fewest columns under which dates repeat least."""
    varying = [column for column in varying if len(texts[column].cells) < len(stamps)] or varying
    if len(varying) == 1:
        return varying
    dates = pa.array(stamps).dictionary_encode()

    def pairs(columns: list[Column]) -> int:
        codes = joined_ids([texts[column] for column in columns]).codes
        assert codes is not None
        keys = codes.astype(np.int64) * len(dates.dictionary) + dates.indices.to_numpy()
        keys.sort()
        return 1 + int(np.count_nonzero(keys[1:] != keys[:-1]))

    alone = {column: pairs([column]) for column in varying}
    if whole := [column for column in varying if alone[column] == len(stamps)]:
        return [min(whole, key=lambda column: (not id_merit(column)[1], len(texts[column].cells)))]
    chosen, most = list(varying), pairs(varying)
    for column in reversed(varying):
        rest = [other for other in chosen if other is not column]
        if rest and pairs(rest) == most:
            chosen = rest
    return [column for column in texts if column in chosen]


def infer_targets(
    kinds: dict[Column, str], has_id: bool, settings: ReadSettings, notes: Notes
) -> list[Column]:
    """The columns to forecast, among those with no other role. Several are a wide table."""
    numeric = [column for column, kind in kinds.items() if kind == "number"]
    numeric = [column for column in numeric if not _is_bookkeeping(column)] or numeric
    empty = [column for column, kind in kinds.items() if kind == "empty" and not column.unnamed]
    empty = [column for column in empty if not words_of(column.name) & NOTE_WORDS]
    peers = [column for column in kinds if column in {*numeric, *empty}] if empty else numeric
    if settings.layout == "wide" and peers:
        return peers
    for name in TARGET_NAMES:
        named = [column for column in kinds if plain_name(without_unit(column.name)) == name]
        if len(named) == 1 and (named[0] in numeric or name == "y" or not numeric):
            notes.guess("target", named[0].name, "its name says so")
            return named
    if len(numeric) == 1 or (not numeric and len(kinds) == 1):
        only = (numeric or [*kinds])[0]
        rivals = [c.name for c, kind in kinds.items() if kind == "text" and _is_like_numbers(c)]
        if numeric and rivals:
            raise DataError(
                f"'{only.name}' holds numbers, and {listed(rivals)} holds text that looks like "
                "numbers. Set `target` to the column to forecast."
            )
        if numeric and empty:
            notes.warn(f"Left out {listed(c.name for c in empty)}, where every value is missing.")
        notes.guess("target", only.name, "it is the only column of numbers")
        return [only]
    if not numeric:
        raise DataError(
            f"No column of numbers is left to forecast{': found ' if kinds else ''}"
            f"{listed(column.name for column in kinds)}. Set `target`, or if the columns were "
            "not split properly, `separator` or `header`."
        )
    if settings.series and not has_id:
        return peers
    if has_id or settings.layout or not _are_peers(numeric):
        likeliest = max(numeric, key=lambda column: "close" in words_of(column.name))
        raise OpenChoice(
            f"Several columns hold numbers: {listed(column.name for column in numeric)}. "
            "Set `target` to the one to forecast, or `layout: wide` to forecast each.",
            {"target": likeliest.name},
        )
    notes.guess("layout", "wide", "several columns hold numbers, and none is named as the target")
    notes.warn(
        f"Each of {len(peers):,} columns is read as a series: {listed((c.name for c in peers), 4)}."
        " Set `target` to forecast one, or `layout: wide` to confirm."
    )
    return peers


def _is_like_numbers(column: Column) -> bool:
    texts = [text for text in column.sample() if text]
    starts = sum(re.match(r"\W{0,2}\d[\d.,]*\s?\D{0,8}$", text) is not None for text in texts)
    return len(texts) > 1 and starts * 3 >= len(texts) and not words_of(column.name) & ID_WORDS


def _is_bookkeeping(column: Column) -> bool:
    """Row numbers, a constant code or place, and parts of the date repeated beside it."""
    name = bare(column.name)
    if name in TIME_WORDS | PLACE_WORDS or name in ("decimaldate", "dayofweek", "weekday"):
        return True
    if (
        words_of(column.name) & (ID_WORDS | {"no"})
        and not words_of(column.name) & MEASURE_WORDS
        and len(column) > 2
        and len(column.as_text().cells) == 1
    ):
        return True
    if _is_side_note(column) or names_document(column.name, "number"):
        return True
    is_index = column.name in ("column_1", "#") or name in COUNTER_WORDS or name == "id"
    return is_index and len(column) > 2 and bool((np.diff(plain_numbers(column)) == 1).all())


def _is_side_note(column: Column) -> bool:
    """A few sums or remarks typed beside a table, under no name."""
    if column.codes is None or not (column.unnamed or cell_kind(column.name) == "number"):
        return False
    return bool(
        (column.codes == column.cells.index("").as_py()).mean() > 0.8 and len(column.cells) <= 6
    )


def _are_peers(columns: list[Column]) -> bool:
    """Whether headers name things measured alike (north, south), not measures (price, units)."""
    measures = {frozenset(words_of(column.name) & MEASURE_WORDS) for column in columns}
    return len(measures) == 1 and not any(column.unnamed for column in columns)


def other_numbers(kinds: dict[Column, str]) -> dict[str, Column]:
    """What `regressors: all` stands for."""
    columns = [c for c, kind in kinds.items() if kind == "number"]
    columns = [c for c in columns if not (c.unnamed and _is_bookkeeping(c))]
    named = {column.name: column for column in columns}
    if len(named) < len(columns):
        raise DataError(
            "Two columns of numbers have the same name. Rename one, or list `regressors`."
        )
    return named
