"""A small simulated hierarchy. The region `south` has a single shop."""

import numpy as np
import pandas as pd
from samples import autoregression

KEYS = ["region", "shop", "product"]
PLACES = [("north", "n1"), ("north", "n2"), ("north", "n3"), ("south", "s1")]
SHOPS = {
    "hierarchy": [["region", "shop"], ["product"]],
    "horizon": 4,
    "transform": [],
    "candidates": {"family": "ar", "order": "0..2"},
    "criteria": ["bic"],
}


def shops(points=72, seed=0, shared=0.5, freq="MS"):
    """`shared` is the correlation between any two series."""
    common, frames = autoregression(1_000 + seed, points, [0.6]), []
    dates = pd.date_range("2015-01-01", periods=points, freq=freq)
    for place, (region, shop) in enumerate(PLACES):
        for kind, product in enumerate(("coffee", "tea")):
            own = autoregression(100 * seed + 2 * place + kind, points, [0.6])
            y = (place + 1) * (30 + np.sqrt(shared) * common + np.sqrt(1 - shared) * own)
            keys = {"region": region, "shop": shop, "product": product}
            frames.append(pd.DataFrame({**keys, "ds": dates, "y": y}))
    return pd.concat(frames, ignore_index=True)


def wide(table, column="forecast", by="h"):
    return table.pivot(index="unique_id", columns=by, values=column)


def assert_adds_up(table, column="forecast", by="h"):
    """By the names alone: `north/*/tea` is the sum of the series that fit it."""
    values = wide(table, column, by)
    assert values.notna().all(axis=None)
    parts = {name: name.replace("Total", "*/*/*").split("/") for name in values.index}
    series = [name for name, own in parts.items() if "*" not in own]
    assert len(series) < len(parts)
    for name, own in parts.items():
        held = [s for s in series if all(a in ("*", b) for a, b in zip(own, parts[s], strict=True))]
        np.testing.assert_allclose(values.loc[name], values.loc[held].sum(), rtol=1e-9, atol=1e-12)
