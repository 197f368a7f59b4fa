"""Settings of the backtest."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from foresift.settings.base import Formerly, Strict

Loss = Literal["squared", "absolute", "pinball", "qlike"]


class Evaluation(Strict):
    origins: Annotated[int, Field(ge=1)] | None = None
    """This many origins, the last of them a full horizon before the end of the series."""
    start: Annotated[float, Field(gt=0)] | None = None
    """Every origin from here on: a number of points, or below 1 a share of the series (of the
    transformed series, if that is the `scale`)."""
    step: Annotated[int, Field(ge=1)] = 1
    """Periods between origins."""
    window: Annotated[int, Field(ge=3)] | Literal["expanding", "sliding"] = "expanding"
    """`expanding`, `sliding` (as long as at the first origin), or a sliding window's length.
    The final forecast uses the same window."""
    scale: Literal["original", "transformed"] = "original"
    """The units in which errors are measured. `transformed` needs pools with one transform."""
    loss: Loss = "squared"
    """The loss behind Diebold-Mariano, the confidence set and `best`."""
    lags: Annotated[int, Field(ge=0)] = 0
    """Autocovariances in the Diebold-Mariano variance, where more than the overlap needs."""
    pairs: Annotated[Literal["auto", "all", "decision"], Formerly("all")] = "auto"
    """Which are compared: `all` pairs of selectors, or the `decision` with each. `auto` is the
    latter for automatic pools on more than 20 series."""

    @property
    def relative(self) -> bool:
        """Whether losses compare by their ratio. QLIKE's differences have no units as they are."""
        return self.loss != "qlike"

    @model_validator(mode="after")
    def _one_way_to_place_origins(self) -> Self:
        if self.origins is not None and self.start is not None:
            raise ValueError("set 'origins' or 'start', not both.")
        if self.start is not None and self.start >= 1 and self.start != int(self.start):
            raise ValueError("'start' is a share below 1 or a whole number of points.")
        return self
