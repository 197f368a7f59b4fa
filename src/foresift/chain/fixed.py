"""The plan of a refit: an earlier decision's members, as pools with nothing left to choose."""

import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from foresift.arrays import Ints
from foresift.chain.plan import FixedPool, Plan
from foresift.criteria.fixed import Fixed
from foresift.models.chosen import ChosenEstimator
from foresift.models.family import FAMILIES, Family
from foresift.models.joined import build_estimator
from foresift.pooled import EFFECTS
from foresift.settings.pools import Pool
from foresift.settings.transforms import Step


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

    # A pool with regressors fits all its candidates on the rows that have them.
    regressing = [s.name for s in plan.selectors if plan.pools[s.pool].uses_regressors()]
    names_one = np.array([bool(entry.regressor_names()) for entry in entries], dtype=np.bool_)
    member = series * len(selectors) + selector
    keys = {
        "selector": selector,
        "kind": kind[transform],
        "center": members["center"].to_numpy(),
        "history": members["history"].to_numpy(),
        "regressors": np.isin(selectors, regressing)[selector]
        | np.isin(member, member[names_one[spec]]),
    }
    fixed = []
    for key, rows in sorted(pd.DataFrame(keys).groupby(list(keys)).indices.items()):
        name, pool_kind, center, history, with_regressors = key
        place, shape = (series[rows], step[rows]), (len(ids), plan.horizon)
        choices, models = np.full(shape, -1), np.zeros(shape, dtype=np.int64)
        weights, pool_powers = np.zeros(shape), np.full(len(ids), np.nan)
        choices[place], models[place] = spec[rows], label[rows] + 1
        weights[place] = members["weight"].to_numpy()[rows]
        pool_powers[series[rows]] = np.array(powers)[transform[rows]]
        # Not validated as a search, since each series and step has just one of the candidates.
        pool = Pool.model_construct(
            name=selectors[name],
            transform=tuple(map(Step.model_validate, json.loads(kinds[pool_kind]))),
            center=bool(center),
            history=int(history) or None,
            candidates=tuple(entries[i] for i in np.unique(spec[rows])),
            criteria=(Fixed(name="fixed"),),
        )
        chosen, vocabulary = ChosenEstimator(estimators, choices), ["", *labels]
        fixed.append(
            FixedPool(pool, chosen, models, vocabulary, weights, pool_powers, with_regressors)
        )
    return replace(plan, fixed=tuple(fixed))


def with_newcomers(
    plan: Plan, ids: Sequence[str], members: pd.DataFrame, has_borrowed: bool = False
) -> pd.DataFrame:
    """The members, with equal ones for each series that has none: those that draw on the panel."""
    learned = {fit.name for fit in plan.pooled.fits} | ({EFFECTS} if has_borrowed else set())
    families = {s.name: plan.pools[s.pool].entries()[0].family for s in plan.selectors}
    drawing = [
        selector
        for selector in plan.selectors
        if selector.name in learned or (EFFECTS in learned and families[selector.name] == "level")
    ]
    newcomers = pd.Index(ids).difference(members["unique_id"].unique())
    if not (drawing and len(newcomers)):
        return members
    # An autoregression knows nothing of a season that the series has yet to see.
    drawing = [s for s in drawing if families[s.name] != "global_ar"] or drawing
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
    steps = pd.MultiIndex.from_product([newcomers, range(1, plan.horizon + 1)])
    added = steps.to_frame(False, ["unique_id", "h"]).merge(pd.DataFrame(rows), how="cross")
    return pd.concat([members[added.columns], added], ignore_index=True)


def _numbered(column: pd.Series) -> tuple[Ints, list[str]]:
    """Positions in the sorted distinct values, so that other series cannot change their order."""
    codes, distinct = pd.factorize(column)
    names, ranks = np.unique(np.asarray(distinct, dtype=object), return_inverse=True)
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
