"""The plan of a refit: an earlier decision's members, as pools with nothing left to choose."""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from foresift.arrays import Ints
from foresift.chain.plan import FixedPool, Plan
from foresift.data.panel import Panel
from foresift.models.chosen import ChosenEstimator
from foresift.models.estimator import Estimator
from foresift.models.family import FAMILIES, Family
from foresift.models.joined import build_estimator
from foresift.pooled import EFFECTS
from foresift.settings.pools import Pool


def positions(ids: Sequence[str], column: pd.Series) -> Ints:
    """Where each name in the column stands among `ids`, or -1."""
    codes, names = pd.factorize(column)
    return pd.Index(ids).get_indexer(np.asarray(names, dtype=object))[codes]


def fix_choices(plan: Plan, ids: Sequence[str], members: pd.DataFrame) -> Plan:
    """The plan for the series `ids`, given their rows of a `members` table.

    Members of one selector whose data is prepared in the same way share a pool.
    """
    transform, transforms = _numbered(members["transform"])
    steps, powers = zip(*map(_without_power, transforms), strict=True) if transforms else ((), ())
    kind, kinds = _numbered(pd.Series(steps, dtype=object))
    selector, selectors = _numbered(members["selector"])
    spec, specs = _numbered(members["spec"])
    label, labels = _numbered(members["model"])
    series, step = positions(ids, members["unique_id"]), members["h"].to_numpy() - 1
    entries = [_entry(written) for written in specs]
    estimators = [build_estimator([entry], plan.regressors) for entry in entries]
    weights = members["weight"].to_numpy()

    # A pool with regressors fits all its candidates on the rows that have them.
    regressing = [s.name for s in plan.selectors if plan.pools[s.pool].uses_regressors()]
    names_one = np.array([bool(entry.regressor_names()) for entry in entries], dtype=np.bool_)
    member = series * len(selectors) + selector
    recipes = {
        "selector": selector,
        "kind": kind[transform],
        "center": members["center"].to_numpy(),
        "history": members["history"].to_numpy(),
        "regressors": np.isin(selectors, regressing)[selector]
        | np.isin(member, member[names_one[spec]]),
    }
    pools, fixed = [], []
    for recipe, rows in sorted(pd.DataFrame(recipes).groupby(list(recipes)).indices.items()):
        name, own_kind, center, history, with_regressors = recipe
        place, shape = (series[rows], step[rows]), (len(ids), plan.horizon)
        choices, own_labels = np.full(shape, -1), np.zeros(shape, dtype=np.int64)
        own_weights, own_powers = np.zeros(shape), np.full(len(ids), np.nan)
        choices[place], own_labels[place] = spec[rows], label[rows] + 1
        own_weights[place] = weights[rows]
        own_powers[series[rows]] = np.array(powers)[transform[rows]]
        estimator: Estimator = ChosenEstimator(estimators, choices)
        pools.append(_pool(selectors[name], kinds[own_kind], bool(center), int(history)))
        first = entries[spec[rows[0]]]
        if first.reads_gaps or first.cutoffs:
            pools[-1] = pools[-1].model_copy(update={"candidates": (first,)})
        fixed.append(
            FixedPool(
                estimator, own_labels, ["", *labels], own_weights, own_powers, with_regressors
            )
        )
    return replace(plan, pools=tuple(pools), searched=plan.pools, fixed=tuple(fixed))


def with_newcomers(plan: Plan, panel: Panel, members: pd.DataFrame) -> pd.DataFrame:
    """The members, with equal ones for each series that has none: those that draw on the panel."""
    names, new = (
        {fit.name for fit in plan.pooled.fits},
        pd.Index(panel.ids).difference(members["unique_id"].unique()),
    )
    drawing = [
        selector
        for selector in plan.selectors
        if selector.name in names
        or (EFFECTS in names and plan.pools[selector.pool].entries()[0].family == "level")
    ]
    if not (drawing and len(new)):
        return members
    # An autoregression knows nothing of a season that the series has yet to see.
    drawing = [
        s for s in drawing if plan.pools[s.pool].entries()[0].family != "global_ar"
    ] or drawing
    rows = [
        {
            "selector": selector.name,
            "model": (candidate := plan.estimators[selector.pool].candidates[0]).label,
            "weight": 1 / len(drawing),
            "transform": json.dumps([step.spec() for step in plan.pools[selector.pool].steps()]),
            "center": plan.pools[selector.pool].center,
            "history": plan.pools[selector.pool].history or 0,
            "spec": json.dumps(candidate.spec),
        }
        for selector in drawing
    ]
    steps = pd.MultiIndex.from_product([new, range(1, plan.horizon + 1)], names=["unique_id", "h"])
    added = steps.to_frame(index=False).merge(pd.DataFrame(rows), how="cross")
    return pd.concat([members[added.columns], added], ignore_index=True)


def _numbered(column: pd.Series) -> tuple[Ints, list[str]]:
    """Positions in the sorted distinct values, so that other series cannot change their order."""
    codes, found = pd.factorize(column)
    names, ranks = np.unique(np.asarray(found, dtype=object), return_inverse=True)
    return ranks[codes], names.tolist()


def _without_power(written: str) -> tuple[str, float]:
    """Each series has its own Box-Cox power, so that is no part of what a pool shares."""
    steps = json.loads(written)
    for place, step in enumerate(steps):
        if isinstance(step, dict) and step["name"] == "boxcox":
            return json.dumps([*steps[:place], "boxcox", *steps[place + 1 :]]), step["power"]
    return written, np.nan


def _entry(written: str) -> Family:
    spec = json.loads(written)
    return FAMILIES[spec["family"]].model_validate(spec)


@lru_cache(maxsize=1024)
def _pool(name: str, steps: str, center: bool, history: int) -> Pool:
    """`naive` stands for any single candidate: the estimator is the fixed pool's."""
    keys = {"transform": json.loads(steps), "center": center, "history": history or None}
    return Pool.model_validate({"name": name, "candidates": "naive", **keys})
