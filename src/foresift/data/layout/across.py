"""Tables with a row for each series, or each year, and a column for each period."""

import re

import numpy as np
import pyarrow as pa

from foresift.data.calendars import NO_DATE
from foresift.data.cells.date_numbers import from_parts
from foresift.data.cells.dates import GRAINS, Dates
from foresift.data.cells.numbers import NumberReader
from foresift.data.cells.words import STEP_PREFIX, TOTAL_WORDS, names_time, words_of
from foresift.data.layout import roles
from foresift.data.layout.date_parts import fits, plain_numbers
from foresift.data.layout.facts import read_facts
from foresift.data.layout.observations import (
    Found,
    id_texts,
    names_of,
    other_labels,
    series_ids,
    wanted_ids,
)
from foresift.data.layout.pivots import without_outline
from foresift.data.layout.time_column import column_kind, read_column
from foresift.data.report import Notes, listed
from foresift.data.sources.sheet import (
    cell_kind,
    is_year,
    names_quarter,
    part_of_year,
    period_places,
)
from foresift.data.table import Column, Table
from foresift.errors import DataError
from foresift.settings.base import as_list
from foresift.settings.reading import ReadSettings


def periods_across(table: Table, settings: ReadSettings) -> list[int]:
    if settings.layout in ("long", "wide"):
        return []
    places = period_places(table.names)
    if not places:
        # Steps may be numbered instead, as d_1, d_2 or V1, V2.
        steps = [re.fullmatch(rf"(?:{STEP_PREFIX})?(\d+)", name) for name in table.names]
        if steps[0] and column_kind(table.columns[0]) == "text":
            steps[0] = None
        numbers = [int(step[1]) for step in steps if step]
        is_counted = len(numbers) >= (2 if settings.layout else 12) and set(np.diff(numbers)) == {1}
        places = [place for place, step in enumerate(steps) if step and is_counted]
        labels = [column for column, step in zip(table.columns, steps, strict=True) if not step]
        if not settings.layout and places and "text" not in map(column_kind, labels):
            return []
    if settings.layout and not places and not {"time of day", "period"} & set(table.names):
        raise DataError(
            f"`layout` is across, but the header lists no periods: {listed(table.names)}."
        )
    if not settings.layout and places and part_of_year(table.names[places[0]]) is None:
        for column in table.columns[: places[0]]:
            is_dated = column is table.columns[0] and column_kind(column) == "date"
            if is_dated or (names_time(column.name) and column_kind(column) != "text"):
                return []
    elif (
        not settings.layout
        and places
        and not any(is_year(column.text(0)[:4]) for column in table.columns[: places[0]])
    ):
        return []
    return places


def _year_column(labels: list[Column]) -> Column | None:
    return next((column for column in labels if fits(column, "year")), None)


def _part_column(labels: list[Column]) -> Column | None:
    """The column of months or quarters, in a table with a column for each year."""
    texts = (column for column in labels if column.codes is not None and len(column.cells) > 1)
    return next((c for c in texts if all(map(part_of_year, c.sample()))), None)


def _without_totals(table: Table, labels: int, by_year: bool, notes: Notes) -> Table:
    """A total or an average below the years, or below the months of a year, is not one of them."""
    for column in table.columns[:labels] if 3 < len(table) < 10_000 else ():
        texts = [column.text(row) for row in range(len(table))]
        if by_year:
            last = max((row for row, text in enumerate(texts) if is_year(text[:4])), default=-1)
            kept = np.arange(last + 1)
        else:
            totals = {*TOTAL_WORDS, "year", "annual"}
            kept = np.flatnonzero([not words_of(text) & totals for text in texts])
        if not 1 < len(kept) < len(texts):
            continue
        rest = column.take(kept)
        is_typo = by_year and re.fullmatch(r"\w*\d\w*\d\w*", texts[len(kept)])
        if (_year_column if by_year else _part_column)([rest]) and not is_typo:
            notes.count("total and other undated rows skipped", len(texts) - len(kept))
            return table.take(kept)
    return table


def read_across(table: Table, periods: list[Column], settings: ReadSettings, notes: Notes) -> Found:
    places = [table.columns.index(column) for column in periods]
    by_year = part_of_year(periods[0].name) is not None
    table = _without_totals(_without_footer(table, places), places[0], by_year, notes)
    if not by_year:
        table = without_outline(table, table.columns[: places[0]], notes)
    periods = [table.columns[place] for place in places]
    labels = [
        c for c in table.columns[: places[0]] if column_kind(c) != "empty" or c.name == "unique_id"
    ]
    year = _year_column(labels) if by_year else None
    if by_year and year is None:
        raise DataError(
            "The header lists months or quarters, but no column holds the year. Add one."
        )
    part = _part_column(labels) if all(is_year(column.name) for column in periods) else None
    if part is not None:
        by_year = True
    labels = [column.as_text() for column in labels if column not in (year, part)]
    chosen = roles.given_id(table, settings)
    if chosen is None:
        chosen = _across_id(labels, table.sections, by_year, notes)
    chosen = id_texts(roles.with_section(chosen, table, settings, notes), notes)
    if chosen or by_year or len(table) == 1:
        ids, codes = series_ids(table, chosen, "y")
    else:
        codes = np.arange(len(table), dtype=np.int32)
        ids = pa.array(codes + 1).cast(pa.string())
        if later := [c.name for c in table.columns[places[-1] :] if column_kind(c) == "text"]:
            notes.warn(f"The rows are numbered. To name them by {listed(later)}, set `id`.")
    reader = NumberReader(table, periods, settings, notes)
    values = np.column_stack([reader.read(column) for column in periods]).ravel()
    if part is None:
        dates = _header_dates(names_of(periods), year, len(table), settings, notes)
    else:
        spelled = [f"{c.name} {part.text(row)}" for row in range(len(table)) for c in periods]
        dates = _header_dates(spelled, None, 1, settings, notes)
    span = f"{periods[0].name} to {periods[-1].name}"
    wanted = (*settings.series, *(as_list(settings.target) or ()))
    kept = wanted_ids(ids, wanted, other_labels(labels, codes)) if wanted else None
    facts = read_facts(table, chosen, ids, codes, kept, settings, notes)
    codes = np.repeat(codes, len(periods))
    found = Found(ids, codes, dates, values, [span], [], names_of(chosen), facts)
    found.keep(None if kept is None else kept[codes])
    return found


def _without_footer(table: Table, places: list[int]) -> Table:
    """Notes below the table have no numbers, and read as sentences or leave labels empty."""
    end = len(table)
    while end > 1:
        cells = [column.text(end - 1) for column in table.columns]
        labels = cells[: places[0]]
        is_note = not all(labels) or any(
            ":" in label or label.count(" ") > 4 for label in labels[:1]
        )
        is_note = is_note or any(cell_kind(cells[place]) == "text" for place in places[:3])
        if not is_note or any(cell_kind(cells[place]) == "number" for place in places):
            break
        end -= 1
    return table if end == len(table) else table.take(np.arange(end))


def _across_id(
    labels: list[Column], sections: Column | None, by_year: bool, notes: Notes
) -> list[Column]:
    def tell_apart(*columns: Column) -> bool:
        joined = roles.joined_ids([*columns] if sections is None else [sections, *columns])
        return len(joined.cells) == len(joined)

    # Coordinates and weights may differ from row to row, but they name nothing.
    labels = [
        c for c in labels if not any(re.fullmatch(r"-?\d+\.\d+", t) for t in c.sample())
    ] or labels
    varying = [column for column in labels if len(column.cells) > 1 or len(column) == 1]
    unique = [c for c in varying if tell_apart(c) and not roles.has_blanks(c)]
    named = [column for column in unique if not column.unnamed] or unique
    chosen = [max(named, key=roles.id_merit)] if named and not by_year else varying
    if len(chosen) > 1:
        chosen = [column for column in chosen if roles.id_merit(column)[0]] or chosen
        chosen = chosen if tell_apart(*chosen) else varying
    if chosen:
        notes.guess(
            "id", names_of(chosen) if len(chosen) > 1 else chosen[0].name, "it tells the rows apart"
        )
    return chosen


def _header_dates(
    names: list[str], year: Column | None, height: int, settings: ReadSettings, notes: Notes
) -> Dates:
    if year is not None:
        months = np.array([part_of_year(name) or 0 for name in names])
        grains = [GRAINS.index("quarter" if names_quarter(name) else "month") for name in names]
        years = np.nan_to_num(plain_numbers(year)).clip(0, 9999).astype(np.int64)
        stamps = from_parts(np.repeat(years, len(names)), np.tile(months, height))
        dates = Dates(stamps, grains=np.tile(np.array(grains, dtype=np.int8), height))
    else:
        dates = read_column(Column.of_texts("ds", names), settings, notes)
        dates = dates.take(np.tile(np.arange(len(names)), height))
    if (dates.stamps == NO_DATE).any():
        row, place = divmod(int(np.argmax(dates.stamps == NO_DATE)), len(names))
        written = f"{year.text(row)} {names[place]}" if year else names[place]
        raise DataError(f"The period '{written}' is not a date. Correct it, or set `date_format`.")
    return dates
