"""The plan of a refit: an earlier decision's members, as pools with nothing left to choose."""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from foresift.arrays import Ints
from foresift.chain.plan import FixedPool, Plan
from foresift.models.chosen import ChosenEstimator
from foresift.models.estimator import Estimator
from foresift.models.family import FAMILIES, Family
from foresift.models.joined import build_estimator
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
        fixed.append(
            FixedPool(
                estimator, own_labels, ["", *labels], own_weights, own_powers, with_regressors
            )
        )
    return replace(plan, pools=tuple(pools), fixed=tuple(fixed))


def _numbered(column: pd.Series) -> tuple[Ints, list[str]]:
    """Positions in the sorted distinct values, so that other series cannot change their order."""
    codes, found = pd.factorize(column)
    names, ranks = np.unique(np.asarray(found, dtype=object), return_inverse=True)
    return ranks[codes], names.tolist()


def _without_power(written: str) -> tuple[str, float]:
    """Each series has its own Box-Cox power, so that is no part of what a pool shares."""
    steps = json.loads(written)
    if steps and isinstance(steps[0], dict) and steps[0]["name"] == "boxcox":
        return json.dumps(["boxcox", *steps[1:]]), steps[0]["power"]
    return written, np.nan


def _entry(written: str) -> Family:
    spec = json.loads(written)
    return FAMILIES[spec["family"]].model_validate(spec)


@lru_cache(maxsize=1024)
def _pool(name: str, steps: str, center: bool, history: int) -> Pool:
    """`naive` stands for any single candidate: the estimator is the fixed pool's."""
    keys = {"transform": json.loads(steps), "center": center, "history": history or None}
    return Pool.model_validate({"name": name, "candidates": "naive", **keys})
