"""What 0.1.0 and 0.2.0 resolved without storing it. Never change these values: the records and
champions of those releases, and configs with pools of their own, depend on them."""

from typing import Any

from foresift.chain.traits import Traits
from foresift.evaluation.decision import Weighting
from foresift.evaluation.origins import Spacing

PREPARATION = {
    **dict.fromkeys(["outliers", "regimes", "intermittent"], ("auto", "keep")),
    "nonnegative": (True, False),
    "long_gaps": ("typical", "last"),
    "weighting": ("evidence", "cautious"),
}
WEIGHTING = Weighting(0.15, 4.0, 4.0, 10, 0.4, 0.25, 4.0)
PANEL_BACKTEST = "(backtest)"
"""The pooled fit through which the backtest of a panel once moved its weights and intervals."""
THINNED = Spacing(most=60, stride=1, most_if_long=30)


def refit_pools(traits: Traits) -> list[dict[str, Any]]:
    """The automatic pools that tell a refit more than a champion's members do: which effects are
    estimated, which members were fitted beside regressors, and what a new series gets."""
    fine, effects = traits.grain != "coarse", ["effects"]
    less_drivers = [{"name": "effects", "only": "drivers"}] * (traits.drivers and not fine)
    recent = {"history": max(1_000, 6 * max(traits.seasons, default=1))}
    borrows = traits.pooling and traits.dated and traits.seasons and not (fine or traits.drivers)
    oga = {"family": "oga", "regressors": "all"}
    rows: list[tuple[Any, str, Any, Any, dict[str, Any]]] = [
        (fine or traits.drivers, "regression", effects, "level", recent),
        (less_drivers, "naive", less_drivers, "naive", {}),
        (traits.pooling and not fine, "global_ar", less_drivers, "global_ar", recent),
        (
            traits.pooling,
            "trees",
            less_drivers,
            "trees",
            {"center": False} | ({} if fine else recent),
        ),
        (borrows, "borrowed", effects, "level", recent | {"suits": "young"}),
        (traits.regressors, "regressors_level", [], oga, {}),
        (traits.regressors, "regressors_changes", [], oga, {}),
    ]
    return [
        {"name": name, "transform": steps, "candidates": candidates, **keys}
        for runs, name, steps, candidates, keys in rows
        if runs
    ]
