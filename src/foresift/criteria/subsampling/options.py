"""The options of the subsampling criterion."""

from typing import Annotated, Literal

from pydantic import Field

from foresift.criteria.criterion import Criterion


class Options(Criterion):
    size: Annotated[int, Field(ge=2)] | Literal["auto"] = "auto"
    """b, the same for all candidates. `auto` is Hall and Jing's procedure, raised if need be until
    every candidate can be fitted."""
    overlapping: bool = True
    """Use every stretch. Otherwise only those that start b points apart."""
    loss: Literal["squared", "absolute"] = "squared"
    """The loss of one forecast error."""
    asymmetry: Annotated[float, Field(gt=0, lt=1)] = 0.5
    """The loss of a forecast that is too low is weighted by twice this, and that of one too high
    by twice its complement."""
    pilot: str | None = None
    """The label of the candidate whose one-step risk sets an automatic size. By default the
    candidate of middle size."""
    pilot_size: Annotated[int, Field(ge=3)] | None = None
    """Hall and Jing's m. By default a quarter of the training data, and at most 100."""
    delta: Annotated[float, Field(gt=0, lt=1)] | None = None
    """The best size is taken to grow as n to this power: 0.4, or 1/3 if not `overlapping`."""
