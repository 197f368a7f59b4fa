"""Promotion by evidence: the rule that says, for each series, whether a challenger takes over."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foresift.arrays import Floats
from foresift.data.panel import Panel
from foresift.evaluation.origins import Origins
from foresift.production.challenger_test import Rules, try_challenger
from foresift.production.checks import MOST_LOST_WEIGHT
from foresift.production.decision import (
    EVIDENCE,
    KEPT,
    PROMOTED,
    PromotionDecision,
    decision_table,
    wholesale,
)
from foresift.production.models import Models
from foresift.result import Result
from foresift.tables import words

_WAITING = "Under the rule 'manual' it waits for `foresift promote`."


class Case(NamedTuple):
    """What is known of one series."""

    has_champion: bool
    has_challenger: bool
    same: bool
    outgrew_baseline: bool
    lost_weight: float
    champion_fit_p: float
    challenger_fit_p: float
    origins: int
    champion_loss: float
    challenger_loss: float
    p_value: float
    error_p: float
    panel_p: float = np.nan
    panel_gain: float = np.nan


def judge(
    champion: Models | None, challenger: Models, result: Result, panel: Panel, rules: Rules
) -> PromotionDecision:
    """`result` is the selection that chose the challenger, on `panel`."""
    if champion is None:
        decision = wholesale(None, challenger, PROMOTED, "There was no champion.")
    elif change := champion.changed_task(challenger):
        decision = wholesale(champion, challenger, PROMOTED, f"The job has changed: {change}.")
    else:
        decision = _by_series(champion, challenger, result, panel, rules)
    if rules.promotion.rule == "manual" and decision.models is not None:
        decision = _held_back(decision)
    return replace(decision, facts={"by": "rule", "promotion": rules.promotion.model_dump()})


def _by_series(
    champion: Models, challenger: Models, result: Result, panel: Panel, rules: Rules
) -> PromotionDecision:
    ids, contest = panel.ids, try_challenger(champion, challenger, result, panel, rules)
    same = champion.digests(ids) == challenger.digests(ids)
    # Models that are the same, and have met no new data, need no second look.
    lost, champion_p = _fit_checks(champion, panel, ~same | (contest.origins > 0))
    _, challenger_p = _fit_checks(challenger, panel, champion_p < rules.monitoring.significance)
    facts = (
        champion.has(ids),
        challenger.has(ids),
        same,
        champion.fact("fallback", ids, False) & ~challenger.fact("fallback", ids, True),
        lost,
        champion_p,
        challenger_p,
        *vars(contest).values(),
    )
    cases = map(Case._make, zip(*(fact.tolist() for fact in facts), strict=True))
    promoted, reasons = zip(*(verdict(case, rules) for case in cases), strict=True)
    actions = [PROMOTED if wins else KEPT for wins in promoted]
    evidence = {name: getattr(contest, name) for name in EVIDENCE}
    evidence["p_value"] = np.where(np.isnan(contest.panel_gain), contest.p_value, contest.panel_p)
    winners = [name for name, wins in zip(ids, promoted, strict=True) if wins]
    table = decision_table(ids, actions, reasons, champion, challenger, **evidence)
    return PromotionDecision(table, champion.adopting(challenger, winners) if winners else None)


def _fit_checks(models: Models, panel: Panel, wanted: np.ndarray) -> tuple[Floats, Floats]:
    """By series: the weight that cannot be refitted, and the p-value of the residual check."""
    lost, p_values = np.full((2, len(panel)), np.nan)
    series = np.flatnonzero(wanted & (panel.lengths > 0) & models.has(panel.ids))
    if len(series):
        refitted = models.refit(
            panel, Origins(series, panel.lengths[series], np.zeros_like(series))
        )
        lost[series], p_values[series] = refitted.lost_weight, refitted.residual_p
    return lost, p_values


def verdict(case: Case, rules: Rules) -> tuple[bool, str]:
    """Whether the challenger takes over, and why."""
    rule = rules.promotion
    if not case.has_challenger:
        return False, "The selection has no model for this series."
    if not case.has_champion:
        return True, "There was no champion."
    if failure := _failure(case, rules):
        return True, f"The champion has failed its checks: {failure}."
    if case.same:
        return False, "The selection chose the champion's models again."
    if rule.rule == "always":
        return True, "The rule is 'always'."
    if case.origins < rule.min_origins:
        return False, (
            f"Too little evidence: {case.origins} fair origins since the champion was chosen,"
            f" of the {rule.min_origins} needed."
        )
    gain, p_value, evidence = _evidence(case)
    if not gain > 1e-9:
        return False, f"The challenger is no better: {evidence}."
    if gain < rule.margin:
        return False, f"The challenger is not better by the margin of {rule.margin:g}: {evidence}."
    if rule.rule == "better":
        return True, f"The challenger is better: {evidence}."
    if p_value < rule.significance:
        return True, f"The challenger is significantly better: {evidence}."
    return False, f"The challenger is not significantly better: {evidence}."


def _evidence(case: Case) -> tuple[float, float, str]:
    """The share by which the challenger's loss is lower, its p-value, and both in words."""
    if np.isnan(case.panel_gain):
        gain = (case.champion_loss - case.challenger_loss) / (abs(case.champion_loss) or 1)
        p_value, losses = (
            case.p_value,
            f"{case.challenger_loss:.4g} against {case.champion_loss:.4g}",
        )
        said = f"loss {losses} over {case.origins} origins"
    else:
        gain, p_value = case.panel_gain, case.panel_p
        said = f"loss {-gain:+.1%} over the panel"
    return gain, p_value, said + ("" if np.isnan(p_value) else f", p = {p_value:.2g}")


def _failure(case: Case, rules: Rules) -> str | None:
    """A failed check counts only if the challenger might mend it."""
    level = rules.monitoring.significance
    if case.outgrew_baseline:
        return "it is only the baseline, and the series now has a model"
    if case.lost_weight > MOST_LOST_WEIGHT:
        return "it cannot be fitted to the new data"
    if case.p_value > 1 - rules.promotion.significance:
        return None
    if case.error_p < level:
        return f"its errors have outgrown its intervals (p = {case.error_p:.2g})"
    # Far above the level, or a series that hovers around it would change hands again and again.
    if case.champion_fit_p < level and case.challenger_fit_p > rules.promotion.significance:
        return f"its residuals are dependent (p = {case.champion_fit_p:.2g})"
    return None


def _held_back(decision: PromotionDecision) -> PromotionDecision:
    table = decision.table
    pairs = zip(table["action"].to_pylist(), table["reason"].to_pylist(), strict=True)
    reasons = [reason if action == KEPT else f"{reason} {_WAITING}" for action, reason in pairs]
    for name, cells in (("action", [KEPT] * len(table)), ("reason", reasons)):
        table = table.set_column(table.column_names.index(name), name, words(cells))
    return PromotionDecision(table, None)
