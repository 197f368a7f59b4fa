"""Ids and categories that look alike but are written differently."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from foresift.data.report import Notes, counted
from foresift.data.table import Column, compact

_INVISIBLE = "[\u00ad\u200b-\u200f\u2060\ufeff]"
_SPACES = "[\\s\u00a0\u2000-\u200a\u202f\u3000]+"


def with_one_spelling(column: Column, notes: Notes) -> Column:
    """Join texts that differ only in what cannot be seen. Those that differ in case are named."""
    assert column.codes is not None
    seen = pc.replace_substring_regex(pc.utf8_normalize(column.cells, "NFC"), _INVISIBLE, "")
    seen = pc.replace_substring_regex(seen, _SPACES, " ").dictionary_encode()
    if len(seen.dictionary) < len(column.cells):
        looks = seen.indices.to_numpy()
        order = np.argsort(np.bincount(column.codes, minlength=len(looks)), kind="stable")
        commonest = np.zeros(len(seen.dictionary), dtype=np.int32)
        commonest[looks[order]] = order
        odd = np.flatnonzero(commonest[looks] != np.arange(len(looks)))
        written, usual = (
            column.cells[int(at)].as_py() for at in (odd[0], commonest[looks[odd[0]]])
        )
        notes.count("names joined with one that looks the same", len(odd))
        notes.warn(
            f"In column '{column.name}', {counted(len(odd), 'name')} differed from another only in "
            f"what cannot be seen, and joined it: {written!a} is read as '{usual}'."
        )
        used, codes = compact(commonest[looks][column.codes], len(looks))
        column = replace(column, cells=column.cells.take(used), codes=codes, exact=None)
    folded = pc.utf8_lower(column.cells).dictionary_encode()
    if len(folded.dictionary) < len(column.cells):
        places = folded.indices.to_numpy()
        one, other, *_ = column.cells.filter(places == np.bincount(places).argmax()).to_pylist()
        notes.warn(
            f"In column '{column.name}', '{one}' and '{other}' differ only in case, and are kept "
            "apart. If they are one, spell them alike."
        )
    return column
