"""Why one series differs from its replay: an edit, a near-tie, or other code."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import pyarrow as pa

from foresift.chain.decide import COMBINATION
from foresift.chain.reconcile import RECONCILIATION
from foresift.record.checks import Cause

Row = dict[str, Any]
TABLES = ("scores", "choices", "members", "forecasts", "effects")


def attribute(
    recorded: Mapping[str, pa.Table],
    replayed: Mapping[str, pa.Table],
    same_code: bool,
    tolerance: float,
) -> tuple[Cause, list[str]]:
    """The cause and the sentences that support it. The tables hold this series' rows alone."""
    old, new = (
        {name: side[name].to_pylist() if name in side else [] for name in TABLES}
        for side in (recorded, replayed)
    )
    scores = {(r["h"], r["selector"], r["model"]): r["value"] for r in new["scores"]}
    winners = {(row["h"], row["selector"]): row["model"] for row in new["choices"]}
    sentences, ties = [], []
    for row in old["choices"]:
        place, was = (row["h"], row["selector"]), row["model"]
        if (now := winners.get(place, was)) != was:
            first, second = (scores.get((*place, model), math.nan) for model in (was, now))
            ties.append(math.isclose(first, second, rel_tol=tolerance))
            gap = "" if math.isnan(first) else f", whose score is {abs(first - second):.3g} away"
            sentences.append(
                f"at step {row['h']} the record has {row['selector']} choose {was}, and the replay "
                f"chooses {now}{gap}"
            )
    if contradiction := next(_contradictions(old, tolerance), None):
        return Cause.EDITED, [*sentences[:2], f"the record contradicts itself: {contradiction}"]
    if same_code:
        return Cause.EDITED, sentences[:3]
    return Cause.NEAR_TIE if ties and all(ties) else Cause.VERSION, sentences[:3]


def _contradictions(tables: dict[str, list[Row]], tolerance: float) -> Iterator[str]:
    """What holds in every record, whichever release wrote it."""
    marked = {(r["h"], r["selector"]): r["model"] for r in tables["scores"] if r["chosen"]}
    choices = {(row["h"], row["selector"]): row["model"] for row in tables["choices"]}
    for (step, selector), model in choices.items():
        if marked.get((step, selector)) != model:
            yield f"scores does not mark {model} as the choice of {selector} at step {step}"
    members = defaultdict(list)
    for row in tables["members"]:
        if row["weight"] > 0:
            members[row["h"]].append(row)
            if choices.get((row["h"], row["selector"]), row["model"]) != row["model"]:
                yield f"members has {row['model']} at step {row['h']}, which was not chosen"
    moved = {r["h"]: r["value"] for r in tables["effects"] if r["component"] == RECONCILIATION}
    for row in tables["forecasts"]:
        own = members[row["h"]]
        parts = [member["weight"] * member["forecast"] for member in own]
        parts.append(moved.get(row["h"], 0.0))
        if abs(sum(parts) - row["forecast"]) > tolerance * sum(map(abs, parts)):
            yield f"the forecast at step {row['h']} is not the weighted sum of its members'"
        if row["model"] not in (COMBINATION, *(member["model"] for member in own)):
            yield f"forecasts names {row['model']} at step {row['h']}, which is not a member"
