"""Read the declared regressors of a table: numbers as they are, and text as columns of 0 and 1."""

import numpy as np

from foresift.arrays import Floats
from foresift.data.cells.categories import holds_categories, is_blank
from foresift.data.cells.numbers import NotANumber, NumberReader
from foresift.data.cells.spellings import with_one_spelling
from foresift.data.drivers import Drivers
from foresift.data.report import Notes, listed
from foresift.data.table import Column, Table
from foresift.errors import DataError
from foresift.settings.reading import ReadSettings

MOST_CATEGORIES = 500
"""Each has a column, and the regression's time grows with the cube of their number."""


def find_regressors(table: Table, names: list[str], drivers: tuple[str, ...]) -> dict[str, Column]:
    """By declared name: its column. A candidate's `campaign=TV` declares `campaign`."""
    declared = (name if table.matches(name) else name.partition("=")[0] for name in names)
    return {
        name: table.find(name, "drivers" if name in drivers else "regressors")
        for name in declared
        if name != "all"
    }


def read_regressors(
    columns: dict[str, Column], reader: NumberReader, settings: ReadSettings, notes: Notes
) -> tuple[Drivers, Floats]:
    drivers: Drivers = {}
    parts = []
    for name, column in columns.items():
        categorical = settings.options_of(name).categorical
        if categorical is None and holds_categories(column, settings.missing):
            categorical = True
            reason = "it holds text, so each value is a category and a blank is none"
            notes.guess("regressors", {name: {"categorical": True}}, reason)
        if categorical:
            texts = with_one_spelling(column.as_text(), notes)
            drivers[name], numbers = _indicators(name, texts, settings)
        else:
            drivers[name], numbers = None, _numbers(name, column, reader)
        parts.append(numbers)
    return drivers, np.column_stack(parts).astype(np.float64, copy=False)


def _numbers(name: str, column: Column, reader: NumberReader) -> Floats:
    try:
        return reader.read(column)
    except NotANumber as error:
        raise DataError(
            f"{error} If the column holds categories, set "
            f"`regressors: {{{name}: {{categorical: true}}}}`."
        ) from None


def _indicators(
    name: str, column: Column, settings: ReadSettings
) -> tuple[tuple[str, ...], np.ndarray]:
    texts = column.cells.to_pylist()
    places = {text: at for at, text in enumerate(texts) if not is_blank(text, settings.missing)}
    values = tuple(sorted(places))
    if len(values) > MOST_CATEGORIES:
        raise DataError(
            f"The regressor '{name}' has {len(values):,} different values ({listed(values, 3)}), "
            f"above the limit of {MOST_CATEGORIES} categories. Group the rare ones under one name, "
            "list the column under `static` if it describes the series, or leave it out."
        )
    assert column.codes is not None
    return values, column.codes[:, None] == np.array([places[value] for value in values])
