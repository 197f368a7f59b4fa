"""The tests of the decision against its rivals, in sentences."""

from __future__ import annotations

from typing import TYPE_CHECKING

from foresift.report.series_tables import LOSS_NAMES, Run
from foresift.report.wording import NOTHING, at_steps, joined, missing

if TYPE_CHECKING:
    import pandas as pd

MOST_RIVALS = 3


def against_rivals(run: Run, tests: pd.DataFrame, difference: str) -> pd.DataFrame:
    """The decision's rows, with its `rival` and its `lead`: negative where its loss is lower."""
    tests = tests[(tests["first"] == run.decision) | (tests["second"] == run.decision)]
    first = tests["first"] == run.decision
    lead = tests[difference].where(first, -tests[difference])
    return tests.assign(rival=tests["second"].where(first, tests["first"]), lead=lead)


def gap(run: Run, lead: float) -> str:
    return f"{lead:+z.3f}" if run.loss == "qlike" and not missing(lead) else relative_gap(lead)


def relative_gap(lead: float) -> str:
    """A difference over the pair's mean loss, as a change from the rival's loss."""
    if missing(lead):
        return NOTHING
    return f"{2 * lead / (2 - lead):+z,.0%}" if lead < 1.98 else "> +10,000%"


def overall_sentences(run: Run, tests: pd.DataFrame, scope: str = "all steps") -> list[str]:
    tests = against_rivals(run, tests, "difference")
    ordered = tests.assign(size=tests.lead.abs()).sort_values(
        "size", ascending=False, kind="stable"
    )
    names = {row.rival: f"{row.rival} ({gap(run, row.lead)})" for row in ordered.itertuples()}
    clear = ordered[ordered.p_adjusted < run.significance]
    better, worse = ([names[rival] for rival in clear.rival[side]] for side in _sides(clear))
    heading = f"Over {scope} together, by {LOSS_NAMES[run.loss]}"
    return _sentence(run, heading, tests, better, worse)


def step_sentences(run: Run, tests: pd.DataFrame) -> list[str]:
    tests = against_rivals(run, tests, "mean_difference")
    clear = tests[tests.p_adjusted < run.significance]
    better, worse = (
        [
            f"{rival} {at_steps(steps, run.horizon)}"
            for rival, steps in clear[side].groupby("rival", sort=False).h
        ]
        for side in _sides(clear)
    )
    untested = tests.verdict.str.startswith("not testable").groupby(tests.h).all()
    sentences = _sentence(run, "Step by step, by the Diebold–Mariano test", tests, better, worse)
    if untested.any() and not untested.all():
        sentences[0] += f" Not testable {at_steps(untested.index[untested], run.horizon)}."
    return sentences


def panel_sentences(run: Run, tests: pd.DataFrame) -> list[str]:
    return overall_sentences(run, tests[tests.h == 0], "all series and steps")


def _sides(tests: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    return tests.lead < 0, tests.lead > 0


def _sentence(
    run: Run, heading: str, tests: pd.DataFrame, better: list[str], worse: list[str]
) -> list[str]:
    if tests.empty:
        return []
    if tests.verdict.str.startswith("not testable").all():
        return [f"{heading}: {tests.verdict.iloc[0].replace(':', ',')}."]
    sides = (("better", better), ("worse", worse))
    findings = [f"{word} than {joined(texts, MOST_RIVALS)}" for word, texts in sides if texts]
    clear = tests.rival[tests.p_adjusted < run.significance]
    if rest := list(tests.rival[~tests.rival.isin(clear)].unique()):
        many = f"the other {len(rest)}" if findings else "any selector"
        findings.append(f"not clearly different from {joined(rest) if len(rest) <= 2 else many}")
    level = f"at the {run.level} level, allowing for the number of tests"
    return [f"{heading}, the decision is {'; '.join(findings)} ({level})."]
