"""Settings of what is learned from, and of what is shared among pools and series.

A key that is empty by default is on for the automatic pools, and off for pools of your own.
"""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator

from foresift.settings.base import Formerly, Strict, as_list

Bounds = tuple[float | None, float | None]


def _as_periods(given: Any) -> Any:
    """YAML reads 2020 as a number and 2020-03-15 as a date."""
    return tuple(str(item).removesuffix(" 00:00:00") for item in as_list(given) or ())


def _ordered(bounds: Bounds) -> Bounds:
    low, high = bounds
    if low is not None and high is not None and low >= high:
        raise ValueError("write the lower bound first, as in [0, 100]. Either may be null.")
    return bounds


class ModellingSettings(Strict):
    effects: Annotated[bool, Formerly(False)] = True
    """Let the automatic pools and `transform: auto` estimate seasons, calendar and drivers
    together."""
    pooled: Annotated[Literal["auto"] | bool, Formerly(False)] = "auto"
    """Learn across series. `auto` does so for the automatic pools, from ten series on."""
    outliers: Annotated[Literal["auto", "keep"] | None, Formerly("keep")] = None
    """`auto` sets aside spikes, stock-outs and bulk orders, and holds both readings of a last jump.
    The default for automatic pools."""
    regimes: Annotated[Literal["auto", "keep"] | None, Formerly("keep")] = None
    """`auto` recognises closed periods, off seasons, a launch, a plateau, an S-curve, a decline and
    a product's end. The default for automatic pools."""
    intermittent: Annotated[Literal["auto", "keep"] | None, Formerly("keep")] = None
    """`auto` gives demand that is often zero a distribution of its own, whose median may be 0. The
    default for automatic pools."""
    exclude: Annotated[tuple[str, ...], BeforeValidator(_as_periods)] = ()
    """Periods that are neither learned from nor scored, such as `2020-03..2020-06`."""
    bounds: Annotated[Bounds, AfterValidator(_ordered)] = (None, None)
    """The lowest and the highest possible value, for forecasts and intervals. Either may be
    null."""
    weighting: Annotated[Literal["evidence", "cautious"] | None, Formerly("cautious")] = None
    """For `combine`. `evidence`, the default for automatic pools, also follows a large lead in a
    short backtest."""
