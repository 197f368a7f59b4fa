"""What a panel's series tell each other of closures and of peaks."""

import json
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from foresift.preparation.closures import shared_odds
from foresift.preparation.outliers import OUTLIER, plain_outliers
from foresift.preparation.pauses import Year
from foresift.preparation.prepared import Prepared
from foresift.timeline import Timeline

LESSONS = "(lessons)"
"""The name under which the stage `pool` keeps them."""


class Lessons(NamedTuple):
    closures: Mapping[str, Mapping[str, float]] | None = {}
    """By cause and kind: the odds that a series is closed then, as the others are. None while they
    are being learned, when a series without zeros is evidence too."""
    peaks: Sequence[tuple[float, float]] = ()
    """Where most series have a peak that no other year contradicts: its place in a `Year`, and the
    factor that a series takes which has not seen it."""


@lru_cache(maxsize=16)
def read_lessons(written: str) -> Lessons:
    return Lessons(**json.loads(written or "{}"))


def write_lessons(sample: Sequence[Prepared], timeline: Timeline, year: Year) -> str | None:
    lessons = Lessons(_closures(sample), _peaks(sample, timeline, year))
    return json.dumps(lessons._asdict()) if any(lessons) else None


def _closures(sample: Sequence[Prepared]) -> dict[str, dict[str, float]]:
    judged = [prepared.closures for prepared in sample]
    closed = Counter((name, str(key)) for one in judged for name in one for key in one[name][0])
    odds: dict[str, dict[str, float]] = {}
    for (name, key), count in sorted(closed.items()):
        sold = sum(key in one[name][1].astype(str) for one in judged if name in one)
        if count > sold:
            odds.setdefault(name, {})[key] = shared_odds(count, sold)
    return odds


def _peaks(sample: Sequence[Prepared], timeline: Timeline, year: Year) -> list[tuple[float, float]]:
    seen, ratios, panel = Counter[float](), defaultdict(list), timeline.panel
    for prepared in sample if timeline.year > 1 and not timeline.within_day else ():
        known = prepared.known
        places = year.places[prepared.stop - len(known) : prepared.stop]
        seen.update(places[prepared.usable].tolist())
        is_once = (places - 1 < places[0]) & (places + 1 > places[-1])
        if is_once.any() and not prepared.is_sparse:
            season = max(panel.seasons[:1], default=1)
            marks, usual = plain_outliers(known, season, timeline.year, year.period)
            for row in np.flatnonzero(is_once & (marks == OUTLIER) & (known > usual) & (usual > 0)):
                ratios[float(places[row])].append(known[row] / usual[row])
    # A driver or a holiday may already give a young series that peak.
    has_causes = bool(panel.regressor_names or panel.holidays)
    return [
        (place, 1.0 if has_causes else float(np.median(each)))
        for place, each in sorted(ratios.items())
        if 2 * len(each) > seen[place] > 2
    ]
