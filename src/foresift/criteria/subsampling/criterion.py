"""Fukuchi's prediction risk, estimated by subsampling."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from foresift.criteria.subsampling.options import Options
from foresift.errors import SettingsError, suggest

if TYPE_CHECKING:
    from foresift.criteria.scores import FittedPool, Scores
    from foresift.models.estimator import Candidate


class Subsampling(Options):
    """The mean loss of forecasts from every stretch of b - 1 points, his (1). Scores any family."""

    out_of_sample = True

    def check(self, candidates: Sequence[Candidate]) -> None:
        labels = [candidate.label for candidate in candidates]
        if self.pilot is not None and self.pilot not in labels:
            hint = suggest(self.pilot, labels)
            raise SettingsError(f"the pilot '{self.pilot}' is not a candidate. {hint}")

    def score(self, pool: FittedPool) -> Scores:
        from foresift.criteria.subsampling.risks import subsampled_risks

        return subsampled_risks(pool, self)
