"""The errors that a user can cause."""

from collections.abc import Iterable
from difflib import get_close_matches


class ForesiftError(Exception):
    """A fault that the user can mend. The message names the cause and the remedy."""


class SettingsError(ForesiftError):
    """A config or keyword is wrong."""


class DataError(ForesiftError):
    """The data cannot be read or used as it stands."""


class ForesiftWarning(UserWarning):
    """The data was repaired. The result's `events` say how."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence naming the choice nearest to `word`, or all of them when none is near."""
    options = sorted(choices)
    spellings = {option.lower(): option for option in options}
    nearest = get_close_matches(word.lower(), spellings, n=1)
    if nearest:
        return f"Did you mean '{spellings[nearest[0]]}'?"
    shown = ", ".join(options[:60])
    return f"Choose from: {shown}{', …' if len(options) > 60 else ''}."
