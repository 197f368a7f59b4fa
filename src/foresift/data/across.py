"""Tables with a row for each series, or each year, and a column for each period."""

import re

import numpy as np
import pyarrow as pa

from foresift.data import roles
from foresift.data.date_numbers import from_parts
from foresift.data.date_parts import fits, plain_numbers
from foresift.data.dates import GRAINS, NO_DATE, Dates
from foresift.data.found import Found, names_of, series_ids, wanted_ids
from foresift.data.grid import cell_kind, part_of_year, period_places
from foresift.data.numbers import NumberReader
from foresift.data.report import Notes, listed
from foresift.data.table import Column, Table
from foresift.data.time_column import column_kind, read_column
from foresift.data.words import names_time
from foresift.errors import DataError
from foresift.settings.base import as_list
from foresift.settings.reading import ReadSettings


def periods_across(table: Table, settings: ReadSettings) -> list[int]:
    if settings.layout in ("long", "wide"):
        return []
    places = period_places(table.names)
    if not places:
        # Steps may be numbered instead, as d_1, d_2 or V1, V2.
        steps = [re.fullmatch(r"(?:d_?|[VFt])?(\d+)", name) for name in table.names]
        if steps[0] and column_kind(table.columns[0]) == "text":
            steps[0] = None
        numbers = [int(step[1]) for step in steps if step]
        is_counted = len(numbers) >= (2 if settings.layout else 12) and set(np.diff(numbers)) == {1}
        places = [place for place, step in enumerate(steps) if step and is_counted]
        labels = [column for column, step in zip(table.columns, steps, strict=True) if not step]
        if not settings.layout and places and "text" not in map(column_kind, labels):
            return []
    if settings.layout and not places:
        raise DataError(
            f"`layout` is across, but the header lists no periods: {listed(table.names)}."
        )
    if not settings.layout and places and part_of_year(table.names[places[0]]) is None:
        for column in table.columns[: places[0]]:
            is_dated = column is table.columns[0] and column_kind(column) == "date"
            if is_dated or (names_time(column.name) and column_kind(column) != "text"):
                return []
    elif not settings.layout and places and _year_column(table.columns[: places[0]]) is None:
        return []
    return places


def _year_column(labels: list[Column]) -> Column | None:
    return next((column for column in labels if fits(column, "year")), None)


def read_across(table: Table, periods: list[Column], settings: ReadSettings, notes: Notes) -> Found:
    places = [table.columns.index(column) for column in periods]
    by_year = part_of_year(periods[0].name) is not None
    table = _without_footer(table, places)
    periods = [table.columns[place] for place in places]
    labels = [
        c for c in table.columns[: places[0]] if column_kind(c) != "empty" or c.name == "unique_id"
    ]
    year = _year_column(labels) if by_year else None
    if by_year and year is None:
        raise DataError(
            "The header lists months or quarters, but no column holds the year. Add one."
        )
    labels = [column.as_text() for column in labels if column is not year]
    chosen = roles.given_id(table, settings)
    if chosen is None:
        chosen = _across_id(labels, by_year, notes)
    if chosen or by_year or len(table) == 1:
        ids, codes = series_ids(table, chosen, "y", notes)
    else:
        codes = np.arange(len(table), dtype=np.int32)
        ids = pa.array(codes + 1).cast(pa.string())
    reader = NumberReader(table, periods, settings, notes)
    values = np.column_stack([reader.read(column) for column in periods]).ravel()
    dates = _header_dates(names_of(periods), year, len(table), settings, notes)
    span = f"{periods[0].name} to {periods[-1].name}"
    found = Found(ids, np.repeat(codes, len(periods)), dates, values, [span], [], names_of(chosen))
    if wanted := (*settings.series, *(as_list(settings.target) or ())):
        first_rows = np.unique(codes, return_index=True)[1]
        others = [label.cells.take(np.asarray(label.codes)[first_rows]) for label in labels]
        found.keep(wanted_ids(ids, wanted, others)[found.codes])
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


def _across_id(labels: list[Column], by_year: bool, notes: Notes) -> list[Column]:
    varying = [column for column in labels if len(column.cells) > 1 or len(column) == 1]
    unique = [c for c in varying if len(c.cells) == len(c) and not roles.has_blanks(c)]
    named = [column for column in unique if not column.unnamed] or unique
    chosen = [max(named, key=roles.id_merit)] if named and not by_year else varying
    if len(chosen) > 1:
        chosen = [column for column in chosen if roles.id_merit(column)[0]] or chosen
        chosen = chosen if len(roles.joined_ids(chosen).cells) == len(chosen[0]) else varying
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
        grains = [GRAINS.index("quarter" if name[0] in "Qq" else "month") for name in names]
        years = np.nan_to_num(plain_numbers(year)).clip(0, 9999).astype(np.int64)
        stamps = from_parts(np.repeat(years, len(names)), np.tile(months, height))
        dates = Dates(stamps, grains=np.tile(np.array(grains, dtype=np.int8), height))
    else:
        steps = [re.sub(r"^(d_?|[VFt])(?=\d+$)", "", name) for name in names]
        dates = read_column(Column.of_texts("ds", steps), settings, notes)
        dates = dates.take(np.tile(np.arange(len(names)), height))
    if (dates.stamps == NO_DATE).any():
        row, place = divmod(int(np.argmax(dates.stamps == NO_DATE)), len(names))
        written = f"{year.text(row)} {names[place]}" if year else names[place]
        raise DataError(f"The period '{written}' is not a date. Correct it, or set `date_format`.")
    return dates
