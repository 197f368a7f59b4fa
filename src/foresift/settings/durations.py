"""Lengths of time in a config."""

import re
from datetime import timedelta
from typing import Any

_SECONDS = {"s": 1, "min": 60, "h": 3_600, "d": 86_400, "w": 604_800}


def as_duration(given: Any) -> Any:
    if isinstance(given, timedelta) or str(given).startswith("P"):
        return given
    found = re.fullmatch(r"(\d{1,6}(?:\.\d+)?) *(s|min|h|d|w)[a-z]*", str(given).strip())
    if found is None:
        raise ValueError(f"{given!r} is not a length of time. Write 90min, 36h, 3d or 2w.")
    return timedelta(seconds=float(found[1]) * _SECONDS[found[2]])
