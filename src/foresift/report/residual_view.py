"""The report's residual plots and goodness-of-fit tests for one series."""

from typing import Any

import numpy as np

from foresift.arrays import Floats
from foresift.report.blocks import Fold, Table
from foresift.report.charts import Chart
from foresift.report.series_tables import TEST_NAMES, SeriesTables
from foresift.report.wording import missing, number, p_value, plural

MOST_TESTS = 60
FEWEST_RESIDUALS = 8


def residual_parts(evidence: SeriesTables) -> list[Any]:
    return [*_plots(evidence), *_tests(evidence)]


def _plots(evidence: SeriesTables) -> list[Any]:
    run, members = evidence.run, evidence.members
    leader = members[members.h == 1].sort_values("weight", ascending=False, kind="stable").iloc[0]
    rows = evidence["residuals"]
    rows = rows[(rows.model == leader.model) & rows.selector.isin(run.pool_mates(leader.selector))]
    if len(rows):
        rows = rows[rows.selector == rows.selector.iloc[0]]
        dates, values = rows.ds, rows.residual.to_numpy()
        lead = (
            "A residual is what a model leaves unexplained in the history. These are of the "
            f"leading one-step model, {leader.model} of {leader.selector}."
        )
        noun = "Residuals"
    else:
        rows = evidence["backtest"]
        rows = rows[(rows.selector == run.decision) & (rows.h == 1)]
        dates, values = rows.ds, (rows.y - rows.forecast).to_numpy()
        lead = "The record keeps no residuals for this series, so these are the backtest's errors."
        noun = "One-step errors"
    finite = values[np.isfinite(values)]
    if len(finite) < FEWEST_RESIDUALS or not np.ptp(finite) > 0:
        return []
    note = "They should scatter evenly around zero, with no pattern."
    over_time = Chart(f"{noun} over time", note, whole_x=True).level(0)
    over_time.add("line", dates, values, "ink")
    standard = finite / np.abs(finite).max()
    standard = (standard - standard.mean()) / standard.std()
    seasons = run.manifest["data"]["seasons"]
    lags = min(max([20, *(2 * season for season in seasons[:1])]), 60, len(finite) // 2)
    return [
        lead,
        over_time,
        _histogram(standard),
        _correlogram("Autocorrelation", standard, lags),
        _correlogram("Autocorrelation of the squares", standard**2, lags),
    ]


def autocorrelations(values: Floats, lags: int) -> Floats:
    centred = values - values.mean()
    products = np.array([(centred[lag:] * centred[:-lag]).sum() for lag in range(1, lags + 1)])
    return products / max((centred**2).sum(), 1e-300)


def _correlogram(title: str, values: Floats, lags: int) -> Chart:
    chart = Chart(title, "White noise stays between the lines 19 times in 20.", "lag", whole_x=True)
    chart.add("bars", np.arange(1, lags + 1), autocorrelations(values, lags), "main")
    bound = 1.96 / np.sqrt(len(values))
    return chart.level(bound).level(-bound)


def _histogram(standard: Floats) -> Chart:
    density, edges = np.histogram(
        standard, min(max(int(len(standard) ** 0.5), 6), 40), density=True
    )
    grid = np.linspace(min(edges[0], -3), max(edges[-1], 3), 120)
    note = "Bars beyond the curve's tails are surprises that a normal interval would miss."
    chart = Chart("Distribution", note, "standard deviations", spacing=edges[1] - edges[0])
    chart.add("bars", (edges[1:] + edges[:-1]) / 2, density, "soft")
    return chart.add("line", grid, np.exp(-(grid**2) / 2) / np.sqrt(2 * np.pi), "ink", "normal")


def _tests(evidence: SeriesTables) -> list[Fold]:
    tests = evidence.of_members("diagnostics")
    if tests.empty:
        return []
    rows = [
        [
            row.selector,
            row.model + (f", step {row.h}" if "direct" in row.model else ""),
            TEST_NAMES.get(row.test, row.test),
            str(row.lags),
            number(row.statistic, 3),
            p_value(row.p_value),
            "rejected" if row.rejected else "not testable" if missing(row.p_value) else "passes",
        ]
        for row in tests.head(MOST_TESTS).itertuples()
    ]
    headings = ["selector", "model", "test", "lags", "statistic", "p", f"at {evidence.run.level}"]
    parts = [
        "Ljung–Box looks for autocorrelation in the residuals, and portmanteau in their squares. "
        "Among many tests some reject by chance, so the warnings judge the decision itself.",
        Table(headings, rows, "llnrrrn"),
        *(["The rest are in `diagnostics`."] if len(tests) > MOST_TESTS else []),
    ]
    aside = f"{tests.rejected.sum():,} of {plural(len(tests), 'test')} reject"
    return [Fold("Goodness-of-fit tests of each model", aside, parts, len(tests) <= 12)]
