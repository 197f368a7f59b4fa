"""What a criterion declares, and how criteria are found by name."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

from foresift.models.family import Family
from foresift.registry import Registry
from foresift.settings.base import Strict

if TYPE_CHECKING:
    from foresift.arrays import Floats, Ints
    from foresift.criteria.scores import FittedPool, Scores
    from foresift.models.estimator import Candidate


class Criterion(Strict):
    """One entry under `criteria`. Lower scores are better."""

    name: str
    label: str | None = None
    """The selector's name, where one criterion is listed twice with different options."""

    out_of_sample: ClassVar[bool] = False
    """True if it scores each candidate fitted on all its own rows, not on a common sample."""

    def objection(self, entries: Sequence[Family]) -> str | None:
        """Why this criterion cannot rank these candidates, or None if it can."""
        return None

    def check(self, candidates: Sequence[Candidate]) -> None:
        """Raise a `SettingsError` if an option does not suit them. Runs before any fitting."""

    def score(self, pool: FittedPool) -> Scores:
        raise NotImplementedError

    def choose(self, pool: FittedPool, values: Floats) -> Ints:
        """The winner for each window and step, or -1. Ineligible candidates score infinity."""
        from foresift.criteria.scores import lowest

        return lowest(values, pool.estimator.candidates)


def common_sample_objection(entries: Sequence[Family], ability: str | None = None) -> str | None:
    """The objections shared by all criteria that compare fits on one sample."""
    for entry in entries:
        if entry.likelihood is None or (ability and ability not in entry.abilities):
            return f"it is not defined for the family '{entry.family}'"
        if entry.likelihood != entries[0].likelihood:
            return (
                f"'{entries[0].family}' and '{entry.family}' are fitted by different likelihoods"
                " (list them in separate pools, or write an AR as arma with q: 0)"
            )
    if len(frozenset().union(*(entry.methods() for entry in entries))) > 1:
        return "direct and plug-in predictors fit different targets"
    if len({getattr(entry, "estimate_on", None) for entry in entries}) > 1:
        return "they are estimated on different series"
    return None


_HOME = "foresift.criteria"
CRITERIA: Registry[Criterion] = Registry(
    "criterion",
    {
        "aic": f"{_HOME}.penalised:Aic",
        "aicc": f"{_HOME}.penalised:Aicc",
        "bic": f"{_HOME}.penalised:Bic",
        "hqic": f"{_HOME}.penalised:Hqic",
        "sqrt_n": f"{_HOME}.penalised:SqrtN",
        "penalty": f"{_HOME}.penalised:Penalty",
        "slope": f"{_HOME}.slope:Slope",
        "mric": f"{_HOME}.mric:Mric",
        "fic": f"{_HOME}.fic:Fic",
        "ape": f"{_HOME}.ape:Ape",
        "subsampling": f"{_HOME}.subsampling.criterion:Subsampling",
        "fixed": f"{_HOME}.fixed:Fixed",
    },
)
