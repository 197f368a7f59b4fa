"""Numbers written short: 666.01M, 1.2 bn, or a bound such as <1."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresift.arrays import Floats, Ints

_POWERS = {
    **dict.fromkeys(["k", "K", "Tsd", "thousand"], 3),
    **dict.fromkeys(["M", "MM", "mn", "Mio", "million"], 6),
    **dict.fromkeys(["B", "bn", "Mrd", "billion"], 9),
    **dict.fromkeys(["T", "tn", "trillion"], 12),
}
# Both Python and Arrow (RE2) read these patterns.
_SIZE = rf"[ \xa0]?(?P<size>{'|'.join(_POWERS)})\.?"
_AFTER = r"(?P<after>\)?(?:[ \xa0]?[€$£%])?)$"
_PARTS = rf"^(?P<bound>[<>≤≥]=?)?[ \xa0]?(?P<number>[^<>≤≥=]*[0-9])(?:{_SIZE})?{_AFTER}"
_IS_SHORT = rf"^[<>≤≥]|[0-9]{_SIZE}{_AFTER}"


def without_shorthand(text: str) -> str:
    parts = re.match(_PARTS, text)
    return parts["number"] + parts["after"] if parts else text


def is_short(text: str) -> bool:
    return without_shorthand(text) != text


@dataclass(frozen=True)
class Shorthand:
    """The texts of a column that are written short."""

    places: Ints
    written: Sequence[str]

    @classmethod
    def among(cls, texts: pa.Array) -> "Shorthand":
        places = np.flatnonzero(np.asarray(pc.match_substring_regex(texts, _IS_SHORT)))
        written = texts.take(places).to_pylist()
        short = [place for place, text in enumerate(written) if is_short(text)]
        return cls(places[short], [written[place] for place in short])

    def stripped(self, texts: pa.Array) -> pa.Array:
        mask = np.zeros(len(texts), dtype=np.bool_)
        mask[self.places] = True
        plain = pa.array(map(without_shorthand, self.written), texts.type)
        return pc.replace_with_mask(texts, pa.array(mask), plain)

    def apply(self, values: Floats) -> list[tuple[str, float]]:
        """Scale the stripped numbers in place. Returns an example of a size and of each bound."""
        examples: dict[tuple[bool, bool], tuple[str, float]] = {}
        for place, text in zip(self.places, self.written, strict=True):
            parts = re.match(_PARTS, text)
            assert parts is not None
            # Through its digits, so that 666.01M is exactly 666,010,000.
            value = float(f"{values[place] * 10.0 ** _POWERS.get(parts['size'], 0):.15g}")
            below = (parts["bound"] or " ")[0] in "<≤"
            values[place] = min(value, 0) if below else value
            examples.setdefault((bool(parts["bound"]), below), (text, float(values[place])))
        return list(examples.values())
