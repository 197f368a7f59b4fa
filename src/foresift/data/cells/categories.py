"""Columns whose cells are categories rather than numbers."""

import numpy as np

from foresift.data.cells.numbers import is_missing, is_yes, numbers_among
from foresift.data.table import Column


def is_blank(text: str, declared: tuple[str, ...]) -> bool:
    """Among categories an `x` is a tick or a name, and no mark for a missing value."""
    return text in declared or (is_missing(text) and text.lower() != "x")


def words_and_numbers(column: Column, declared: tuple[str, ...]) -> tuple[list[str], list[str]]:
    """A sample of the distinct cells of a column of text, apart from the blank ones."""
    texts = [text for text in column.sample(1000) if not is_blank(text, declared)]
    numbers = numbers_among(texts)
    words = sorted(set(texts) - set(numbers))
    return [word for word in words if not (numbers and is_missing(word))], numbers


def holds_categories(column: Column, declared: tuple[str, ...]) -> bool:
    """Whether a column holds categories, such as 0, a, b, c, rather than numbers with a typo."""
    if column.codes is None:
        return False
    words, numbers = words_and_numbers(column, declared)
    if not words:
        # Where nothing ever says no, a blank does.
        has_blanks = len(numbers) < len(column.cells)
        return bool(numbers) and has_blanks and all(map(is_yes, numbers))
    if len(words) != len(numbers):
        return len(words) > len(numbers)
    places = [column.cells.index(word).as_py() for word in words]
    return bool((np.bincount(column.codes)[places] > 1).all())
