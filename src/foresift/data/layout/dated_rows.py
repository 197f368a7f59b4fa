"""Set aside the rows that are not observations: units, notes, totals and other frequencies."""

from contextlib import suppress

import numpy as np

from foresift.arrays import Flags
from foresift.data.calendars import DAY, NO_DATE, WEEK, days_of_month
from foresift.data.cells.date_words import GRAIN_MONTHS
from foresift.data.cells.dates import GRAINS, Dates
from foresift.data.cells.numbers import NumberReader
from foresift.data.cells.words import TOTAL_WORDS, words_of
from foresift.data.report import Notes, OpenChoice, counted, listed
from foresift.data.sources.sheet import COMMENT, cell_kind, part_of_year
from foresift.data.table import Column, Table
from foresift.errors import DataError
from foresift.settings.frequencies import parse_frequency
from foresift.settings.reading import ReadSettings

_FREQUENCIES = ("daily", "weekly", "monthly", "quarterly", "half-yearly", "yearly")
_SPACINGS = [("fixed", DAY), ("fixed", WEEK), *(("months", n) for n in GRAIN_MONTHS.values())]


def dated_rows(table: Table, time: list[Column], dates: Dates, notes: Notes) -> Flags:
    """The rows that have a date. One without is refused if it may hold an observation."""
    dated = dates.stamps != NO_DATE
    if dated.all():
        return dated
    first, last = np.flatnonzero(dated)[[0, -1]] if dated.any() else (-1, len(dated))
    others = [column for column in table.columns if column not in time][:200]
    totals = []
    for row in map(int, np.flatnonzero(~dated)):
        label = " ".join(column.text(row) for column in time).strip()
        cells = [column.text(row) for column in others]
        is_comment = COMMENT.match(table.columns[0].text(row)) and not label.startswith("###")
        if dated.any() and (is_comment or "number" not in map(cell_kind, cells)):
            notes.count("rows without data skipped")
            continue
        is_words = sum(map(str.isdigit, label)) < 3 and cell_kind(label) == "text"
        is_words = is_words and part_of_year(label) is None
        is_total = bool(TOTAL_WORDS & words_of(label or " ".join(cells)))
        is_outside = not first < row < last
        if not (
            is_total or (is_outside and (is_words or (not label and _is_sum(table, others, row))))
        ):
            found = f"{listed([label])} is not a date" if label else "the date is missing"
            raise DataError(
                f"In column {listed(column.name for column in time)}, {table.place(row)}, {found}."
                " Correct or remove the row, or set `time`, `dayfirst` or `date_format`."
            )
        totals.append(f"{label or 'a total'} ({table.place(row)})")
    if totals:
        notes.count("total and other undated rows skipped", len(totals))
        notes.warn(
            f"Skipped {counted(len(totals), 'row')} with numbers but no date: {listed(totals, 3)}."
        )
    return dated


def _is_sum(table: Table, columns: list[Column], row: int) -> bool:
    """Whether a row adds up those above it."""
    for column in columns:
        if cell_kind(column.text(row)) == "number" and row > 2:
            with suppress(DataError):
                numbers = NumberReader(table, [column], ReadSettings(), Notes()).read(column)
                if np.isclose(np.nansum(numbers[:row]), numbers[row], rtol=1e-3):
                    return True
    return False


def one_grain(dates: Dates, settings: ReadSettings, notes: Notes) -> tuple[Flags | None, str]:
    """The rows of the wanted frequency, where years, quarters and months share a column."""
    if dates.grains is None:
        return None, "day"
    sizes = np.bincount(dates.grains)
    present = np.flatnonzero(sizes)
    if len(present) == 1:
        return None, GRAINS[present[0]]
    if list(present) == [0, 2] and (days_of_month(dates.stamps) == 1).all():
        return None, "month"
    wanted = parse_frequency(settings.freq)[:2] if settings.freq else None
    chosen = next((grain for grain in present if _SPACINGS[grain] == wanted), None)
    if wanted is None and dates.has_summaries:
        chosen, others = present[0], " and ".join(_FREQUENCIES[grain] for grain in present[1:])
        notes.warn(
            f"Skipped the {others} values among the {_FREQUENCIES[chosen]} ones. Set `freq` to "
            "read those instead."
        )
    if chosen is None:
        found = " and ".join(f"{sizes[grain]:,} {_FREQUENCIES[grain]}" for grain in present)
        choices = " or ".join(_FREQUENCIES[grain] for grain in present)
        raise OpenChoice(
            f"The table mixes {found} dates. Set `freq` to {choices} to choose.",
            {"freq": _FREQUENCIES[int(np.argmax(sizes))]},
        )
    notes.count("values of another frequency left out", sizes.sum() - sizes[chosen])
    return dates.grains == chosen, GRAINS[chosen]
