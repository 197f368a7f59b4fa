"""Rows that share a date: are they order lines to add up, or different series?"""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from foresift.arrays import Ints
from foresift.data.calendars import DAY
from foresift.data.cells.dates import Dates
from foresift.data.cells.words import names_document
from foresift.data.layout import roles
from foresift.data.report import Notes, OpenChoice, listed
from foresift.data.series.order_lines import are_uneven
from foresift.data.table import Column
from foresift.errors import DataError
from foresift.settings.reading import ReadSettings

_JUDGED_ROWS = 200_000
_MOST_ROWS_EXPLAINED = 5_000_000
_FEWEST_TOTALS = 12


def dates_within(codes: np.ndarray, stamps: Ints) -> Ints:
    """A number for each pair of a series and a date."""
    dates = pa.array(stamps).dictionary_encode()
    return codes.astype(np.int64) * len(dates.dictionary) + dates.indices.to_numpy()


def checked_id(
    labels: list[Column],
    kinds: dict[Column, str],
    dates: Dates | None,
    settings: ReadSettings,
    notes: Notes,
) -> list[Column]:
    """The inferred id, unless the rows are order lines, which no column makes into series."""
    documents = _documents(kinds)
    if dates is None or dates.counter or not (documents or (labels and settings.aggregate)):
        return labels
    scattered = bool(labels) and _are_scattered(labels, dates.stamps)
    if not (documents and scattered):
        if labels and settings.aggregate and (documents or scattered):
            notes.warn(
                f"The rows are combined for each {listed(column.name for column in labels)}. Set "
                "`id` to confirm that, or `id: none` for one series of totals."
            )
        return labels
    if settings.aggregate and not _groupings(kinds):
        notes.guesses = [guess for guess in notes.guesses if guess.setting != "id"]
        notes.guess("id", "none", "the rows are order lines, and nothing else groups them")
        return []
    raise _how_to_total(kinds, dates.stamps, settings)


def explanation_of_repeats(
    kinds: dict[Column, str], codes: np.ndarray, dates: Dates, settings: ReadSettings
) -> Callable[[str], DataError | None] | None:
    """A function that gives the error for a repeated date, where a spare column explains it."""
    if settings.aggregate or not kinds or len(codes) > _MOST_ROWS_EXPLAINED:
        return None

    def explain(fault: str) -> DataError | None:
        if _documents(kinds) and not dates.counter:
            return _how_to_total(kinds, dates.stamps, settings)
        pairs = dates_within(codes, dates.stamps)
        labels = roles.infer_id(kinds, 1, pairs, Notes())
        if not labels:
            return None
        parted = dates_within(np.asarray(roles.joined_ids(labels).codes), pairs)
        if len(np.unique(parted)) < len(parted):
            return None
        names = listed(column.name for column in labels)
        total = " For their total, set `aggregate: sum`." if settings.id == "none" else ""
        return DataError(f"{fault} These rows differ in {names}: list that in `id`.{total}")

    return explain


def _documents(kinds: dict[Column, str]) -> list[Column]:
    return [column for column, kind in kinds.items() if names_document(column.name, kind)]


def _groupings(kinds: dict[Column, str]) -> list[str]:
    """The columns by which totals could be made, those with the fewest values first."""
    sizes = {
        column.name: len(column.as_text().cells)
        for column, kind in kinds.items()
        if roles.may_name_series(column, kind, 0, 2) and not names_document(column.name, kind)
        if kind == "text" or any(roles.id_merit(column))
    }
    rows = len(next(iter(kinds)))
    return sorted((name for name in sizes if 1 < sizes[name] < rows), key=sizes.__getitem__)


def _are_scattered(labels: list[Column], stamps: Ints) -> bool:
    """Whether the series have neither evenly spaced dates nor most of the table's days."""
    codes = np.asarray(roles.joined_ids(labels).codes)[:_JUDGED_ROWS]
    stamps = stamps[:_JUDGED_ROWS]
    days = stamps // DAY
    if len(np.unique(dates_within(codes, days))) * 2 >= len(np.unique(codes)) * len(
        np.unique(days)
    ):
        return False
    order = np.lexsort((stamps, codes))
    distances = np.diff(stamps[order])[np.diff(codes[order]) == 0]
    distances = distances[distances > 0]
    return len(distances) < len(np.unique(codes)) or are_uneven(distances)


def _how_to_total(kinds: dict[Column, str], stamps: Ints, settings: ReadSettings) -> OpenChoice:
    days = np.ptp(stamps) // DAY
    lengths = {"monthly": 61, "weekly": 14}
    freq = next((name for name, size in lengths.items() if days >= _FEWEST_TOTALS * size), "daily")
    wanted = {"id": "none", "aggregate": "sum", "freq": freq}
    example = {key: value for key, value in wanted.items() if getattr(settings, key) is None}
    keys = ", ".join(f"`{key}: {value}`" for key, value in example.items())
    others = _groupings(kinds) if settings.id is None else []
    by_column = f" For totals by a column, set `id` to it instead: {listed(others, 5)}."
    return OpenChoice(
        f"The rows are order lines, numbered in '{_documents(kinds)[0].name}'. To add them up by "
        f"period, set {keys}.{by_column if others else ''}",
        example,
    )
