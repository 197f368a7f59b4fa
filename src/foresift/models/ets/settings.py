"""Exponential smoothing."""

from itertools import product
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from foresift.models.family import Family
from foresift.settings.base import as_list

LETTERS = {"none": "N", "additive": "A", "damped": "Ad", "multiplicative": "M"}


def _in_words(given: Any) -> Any:
    words = {letter: word for word, letter in LETTERS.items()}
    return [words.get(str(item), item) for item in as_list(given) or ()]


_Choices = (BeforeValidator(_in_words), Field(min_length=1))
ErrorKind = Literal["additive", "multiplicative"]
TrendKind = Literal["none", "additive", "damped"]
SeasonKind = Literal["none", "additive", "multiplicative"]


class Form(NamedTuple):
    error: str
    trend: str
    seasonal: str


class ExponentialSmoothing(Family):
    """ETS(error, trend, season) by maximum likelihood. Each part is a word, a letter or a list."""

    error: Annotated[tuple[ErrorKind, ...], *_Choices] = ("additive", "multiplicative")
    """`additive` or `multiplicative`."""
    trend: Annotated[tuple[TrendKind, ...], *_Choices] = ("none", "additive", "damped")
    """`none`, `additive` or `damped`."""
    seasonal: Annotated[tuple[SeasonKind, ...], *_Choices] = ("none", "additive", "multiplicative")
    """`none`, `additive` or `multiplicative`. A search leaves out a multiplicative season with
    additive errors, which is unstable."""
    period: Annotated[int, Field(ge=2)] | None = None
    """By default the data's main season."""
    initial_season: Literal["estimated", "decomposed"] = "estimated"
    """Estimate the first seasonal effects with the rest, or take them from a classical
    decomposition, which is faster. Periods above 24 always take them."""

    builder = "foresift.models.ets.estimator:build"
    likelihood = "exponential_smoothing"
    models_level = True

    def forms(self) -> list[Form]:
        every = dict.fromkeys(
            Form(*form) for form in product(self.error, self.trend, self.seasonal)
        )
        stable = [f for f in every if (f.error, f.seasonal) != ("additive", "multiplicative")]
        return stable or list(every)

    def count(self) -> int:
        return len(self.forms())
