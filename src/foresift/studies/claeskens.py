"""Tables 1 to 5 of Claeskens, Croux and Van Kerckhoven."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from foresift.errors import DataError
from foresift.studies import claeskens_figures as printed
from foresift.studies.samples import ChallengerTest, arma, batches, ratio, windows_of
from foresift.studies.study import Cell, Figure, Study, Table, Trial

LENGTH, HIGHEST_ORDER, HORIZON = 200, 20, 2
DESIGNS = {
    "1": (True, "direct"),
    "2": (True, "plugin"),
    "3": (False, "direct"),
    "4": (False, "plugin"),
}
"""By table: whether a second series is used for estimation, and the method."""
NOT_REPRODUCED = (
    "Not reproducible: the printed ratios match FIC against a forecast of zero, and are the same"
    " for AIC and BIC."
)
BACKTEST: dict[str, Any] = {
    "horizon": 5,
    "transform": ["log", "diff", {"name": "seasonal_diff", "period": 12}],
    "candidates": {"family": "ar", "order": "0..15", "method": "direct"},
    "criteria": ["aic", "bic", "fic"],
    "decision": "fic",
    "evaluation": {"start": 0.5, "scale": "transformed"},
}


def relative_errors(table: str, phi: float, trial: Trial) -> Iterator[Figure]:
    """One row of a table. With two series, each replication draws both anew."""
    two_series, method = DESIGNS[table]
    entry = {"family": "ar", "order": f"0..{HIGHEST_ORDER}", "method": method}
    twin = {"estimate_on": "x"} if two_series else {}
    contest = ChallengerTest(entry | twin, ["fic", "aic", "bic"], ["x"])
    for eta in printed.GRID:
        errors = []
        for count in batches(trial.replications, LENGTH):
            y = arma(trial.generator, (count, LENGTH + HORIZON), [phi], [eta])
            x = {"x": arma(trial.generator, (count, LENGTH), [phi], [eta])} if twin else None
            outcomes = contest.run(windows_of(y[:, :LENGTH], x), HORIZON)
            errors.append([*(y[:, -1] - outcome.forecast for outcome in outcomes), y[:, -1]])
        fic, aic, bic, zero = np.hstack(errors) ** 2
        for rival, losses in (("AIC", aic), ("BIC", bic)):
            yield Figure(
                f"eta = {eta}, MSE of FIC / {rival}",
                *ratio(fic, losses),
                paper=printed.ratio(table, rival, phi, eta),
                check=printed.CHECKED_RATIOS.get((table, rival, phi, eta)),
                note=NOT_REPRODUCED if two_series else "",
            )
        if two_series:
            yield Figure(f"eta = {eta}, MSE of FIC / zero", *ratio(fic, zero))


def backtest(table: str, trial: Trial) -> Iterator[Figure]:
    from foresift.api import select

    result = select(trial.data, **BACKTEST)
    if len(result.series) != 1 or result.series["n"].iloc[0] < 100:
        raise DataError(
            f"table {table} needs one series of 100 months or more. Check {trial.data}."
        )
    errors = result.accuracy.set_index(["selector", "h"])["mse"]
    published, published_tests = printed.BACKTESTS[table]
    for name, row in published.items():
        for h, paper in enumerate(row, 1):
            check = printed.CHECKED_LIQUOR[name][h - 1] if table == "5a" else None
            quantity = f"MSE x 1,000 of {name.upper()}, h = {h}"
            yield Figure(quantity, 1_000 * float(errors[name, h]), paper=paper, check=check)
    tests = result.comparisons.set_index(["first", "second", "h"])["statistic"].to_dict()
    tests |= {(second, first, h): -value for (first, second, h), value in tests.items()}
    for (first, second), row in published_tests.items():
        for h, paper in enumerate(row, 1):
            yield Figure(
                f"Diebold-Mariano, {first.upper()} - {second.upper()}, h = {h}",
                float(tests[first, second, h]),
                paper=paper,
                note="The paper does not say how it estimates the test's variance.",
            )


STUDY = Study(
    "claeskens",
    "Claeskens, Croux and Van Kerckhoven, Prediction focussed model selection for autoregressive "
    "models",
    [
        *(
            Table(
                name,
                f"FIC against AIC and BIC on ARMA(1,1) data, two steps ahead: {method},"
                f" {'two series' if two_series else 'one series'}",
                [Cell(f"phi = {phi}", partial(relative_errors, name, phi)) for phi in printed.GRID],
            )
            for name, (two_series, method) in DESIGNS.items()
        ),
        Table(
            "5a",
            "Backtest of AIC, BIC and FIC on US liquor sales",
            [Cell("liquor sales", partial(backtest, "5a"))],
            data="the 336 monthly US liquor sales in Diebold's Elements of Forecasting",
        ),
        Table(
            "5b",
            "Backtest of AIC, BIC and FIC on new life insurances",
            [Cell("life insurances", partial(backtest, "5b"))],
            data="the paper's monthly life insurances from 1964 to 1980 (ASSVIE.XLS, KU Leuven)",
            by_name=True,
        ),
    ],
)
