"""Fukuchi's prediction risk, estimated by subsampling."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from foresift.criteria.criterion import Criterion
from foresift.errors import SettingsError, suggest

if TYPE_CHECKING:
    from foresift.criteria.scores import FittedPool, Scores
    from foresift.models.estimator import Candidate


class Subsampling(Criterion):
    """The mean loss of forecasts from every stretch of b - 1 points, his (1). Scores any family."""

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

    out_of_sample = True

    def check(self, candidates: Sequence[Candidate]) -> None:
        labels = [candidate.label for candidate in candidates]
        if self.pilot is not None and self.pilot not in labels:
            hint = suggest(self.pilot, labels)
            raise SettingsError(f"the pilot '{self.pilot}' is not a candidate. {hint}")

    def score(self, pool: FittedPool) -> Scores:
        from foresift.criteria.subsamples import subsampled_risks

        return subsampled_risks(pool, self)
