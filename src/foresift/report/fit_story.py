"""The tests of the decision's residuals, in sentences: the defect, its size and the remedy."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pyarrow as pa

from foresift.report.series_tables import Run, series_with
from foresift.report.wording import p_value, percent

if TYPE_CHECKING:
    import pandas as pd

DEFECT_NAMES = {
    "autocorrelation": "a pattern left in the errors, which another model could use",
    "moving_variance": "calm and turbulent spells, in which the intervals are too wide or narrow",
}


def fit_passed(run: Run, tests: pd.DataFrame) -> list[str]:
    if tests.empty or tests.rejected.any():
        return []
    if tests.p_value.isna().all():
        return ["Goodness of fit cannot be tested, since there are too few errors that vary."]
    lowest = _relation(tests.p_adjusted.min())
    verdict = f"no test rejects the decision at {run.level} (p {lowest})"
    return [f"Goodness of fit: {verdict}, so its errors have no clear pattern."]


def fit_warnings(run: Run, tests: pd.DataFrame) -> list[str]:
    sentences = []
    for row in tests[tests.rejected].to_dict("records"):
        verdict = f"rejects the decision at {run.level} (p {_relation(row['p_adjusted'])})"
        if row["test"] == "autocorrelation":
            seasonal = row["lag"] in run.manifest["data"]["seasons"]
            sentences.append(
                f"Ljung–Box {verdict}: its errors follow a pattern (autocorrelation), most "
                f"at lag {row['lag']}. Modelling it could lower the one-step MSE by about "
                f"{percent(row['size'])}: add {'a seasonal model' if seasonal else 'more lags'} "
                "to the candidates."
            )
        else:
            sentences.append(
                f"The test for a moving variance {verdict}: its errors after turbulent periods "
                f"are {row['size']:.1f} times those after calm ones, so the intervals can be too "
                "narrow or too wide. Try a log if the spread follows the level, or a GARCH "
                "candidate."
            )
    return sentences


def panel_fit(
    run: Run, counts: dict[str, int] | None, tables: Mapping[str, pa.Table]
) -> tuple[list[str], list[str]]:
    """The sentence as evidence, or as a warning if more series are rejected than chance allows."""
    from scipy.special import bdtrc

    if not counts or not counts["tested"]:
        return [], []
    tested, rejected = counts["tested"], counts["rejected"]
    sentence = (
        f"Goodness of fit: the decision is rejected in {rejected:,} of {tested:,} series "
        f"({percent(rejected / tested)}), where chance would give up to {run.level}."
    )
    if rejected:
        sentence += " A rejection means that the errors have a pattern; the forecast still stands."
    if not bdtrc(rejected - 1, tested, run.significance) < run.significance:
        return [sentence], []
    named = series_with(tables, "decision_fit", "test", list(DEFECT_NAMES), only="rejected")
    defects = [
        f"In series {names}, the test finds {DEFECT_NAMES[test]}." for test, names in named.items()
    ]
    return [], [" ".join([sentence, *defects, "`decision_fit` gives the size of each."])]


def _relation(value: float) -> str:
    return "< 0.001" if value < 0.001 else f"= {p_value(value)}"
