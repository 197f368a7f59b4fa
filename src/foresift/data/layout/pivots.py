"""A pivot table, which writes each outer label once and has rows of totals among the others."""

from dataclasses import replace

import numpy as np

from foresift.data.cells.words import names_total
from foresift.data.layout.roles import has_blanks
from foresift.data.report import Notes, counted, listed
from foresift.data.table import Column, Table

_MOST_ROWS = 2**20
"""Of a spreadsheet."""


def without_outline(table: Table, labels: list[Column], notes: Notes) -> Table:
    """The table with its outer labels filled down and its totals left out, if it is a pivot.

    It is one if it has totals with blank inner labels, or rows that only the filling tells apart.
    """
    if len(labels) < 2 or any(c.codes is None for c in labels) or len(table) > _MOST_ROWS:
        return table
    if not any(map(has_blanks, labels)):
        return table
    cells = np.array([np.asarray(c.cells.to_pylist(), dtype=object)[c.codes] for c in labels])
    blank = cells == ""
    is_total = blank[-1]
    if blank[:, 0].any() or not all(any(map(names_total, texts)) for texts in cells.T[is_total]):
        return table
    omitted = np.logical_and.accumulate(blank, axis=0) & ~blank[-1]
    sources = np.maximum.accumulate(np.where(blank, 0, np.arange(len(table))), axis=1)
    sources = np.where(omitted, sources, np.arange(len(table)))
    before, after = ({*map(tuple, t.T)} for t in (cells, np.take_along_axis(cells, sources, 1)))
    if not (is_total.any() or len(before) < len(after) == len(table)):
        return table
    notes.count("ids carried down to the rows below", omitted.any(axis=0).sum())
    filled = {column: column.take(rows) for column, rows in zip(labels[:-1], sources, strict=False)}
    table = replace(table, columns=[filled.get(column, column) for column in table.columns])
    if is_total.any():
        totals = [" ".join(filter(None, texts)) for texts in cells.T[is_total]]
        notes.count("total and other undated rows skipped", len(totals))
        notes.warn(f"Skipped {counted(len(totals), 'row')} of totals: {listed(totals, 3)}.")
        return table.take(np.flatnonzero(~is_total))
    return table
