"""Table 1 of Ing (2004), and how often his procedure picks the better predictor."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from foresift.models.least_squares.efficiency import direct_constant, plugin_constant
from foresift.studies.samples import ChallengerTest, arma, batches, ratio, windows_of
from foresift.studies.study import Cell, Figure, Study, Table, Trial, percentage

HORIZON, HIGHEST_ORDER, SELECTION_LENGTH = 3, 4, 2_000
LENGTHS = (150, 300, 500, 1_000)
MODELS = {
    "(2.17)": (0.9, -0.81),
    "(2.18)": (0.8, -0.64),
    "(2.19)": (0.6, -0.36),
    "(2.20)": (0.5, -0.25),
}
PRINTED = {
    "(2.17)": (0.700, 0.688, 0.649, 0.673),
    "(2.18)": (0.891, 0.843, 0.879, 0.872),
    "(2.19)": (1.398, 1.365, 1.365, 1.379),
    "(2.20)": (1.719, 1.782, 1.762, 1.761),
}
PRINTED_LIMITS = dict(zip(MODELS, (0.667, 0.868, 1.382, 1.76), strict=True))
CHECKED_AT_1000 = dict(zip(MODELS, (0.68, 0.86, 1.38, 1.72), strict=True))
CHECKED_RATES = {("(2.17)", "AR(1) direct"): 81.0, ("(2.20)", "AR(2)"): 79.0}


def limit(model: str, trial: Trial) -> Iterator[Figure]:
    direct = direct_constant(MODELS[model], HORIZON, order=1)
    plugin = plugin_constant(MODELS[model], HORIZON)
    yield Figure("f2(1) / f1(2)", direct / plugin, paper=PRINTED_LIMITS[model])


def excess_errors(model: str, length: int, trial: Trial) -> Iterator[Figure]:
    """Each predictor's squared distance from the true conditional mean, which is its MSPE - σ₃²."""
    predictors = [
        {"family": "ar", "order": 1, "method": "direct"},
        {"family": "ar", "order": 2, "method": "plugin"},
    ]
    estimator, distances = ChallengerTest(predictors, "ape").estimator, []
    weights = np.linalg.matrix_power([MODELS[model], (1, 0)], HORIZON)[0]
    for count in batches(trial.replications, length):
        windows = windows_of(arma(trial.generator, (count, length), MODELS[model]))
        forecast = estimator.fit(windows, HORIZON, None).forecast[:, -1]
        distances.append((forecast - (windows.latest(2) @ weights)[:, None]) ** 2)
    yield Figure(
        "excess MSPE, direct AR(1) / plug-in AR(2)",
        *ratio(*np.concatenate(distances).T),
        paper=PRINTED[model][LENGTHS.index(length)],
        check=CHECKED_AT_1000[model] if length == 1_000 else None,
    )


def selection(model: str, trial: Trial) -> Iterator[Figure]:
    both = {"family": "ar", "order": f"1..{HIGHEST_ORDER}", "method": ["direct", "plugin"]}
    contest, winners = ChallengerTest(both, "ape"), []
    for count in batches(trial.replications, SELECTION_LENGTH):
        windows = windows_of(arma(trial.generator, (count, SELECTION_LENGTH), MODELS[model]))
        winners.append(contest.run(windows, HORIZON)[0].winners)
    for label in ("AR(1) direct", "AR(2)"):
        chosen = np.concatenate(winners) == contest.labels.index(label)
        check = CHECKED_RATES.get((model, label))
        yield Figure(f"{label} chosen, %", *percentage(chosen), check=check)


STUDY = Study(
    "ing",
    "Ing (2004), Selecting optimal multistep predictors for autoregressive processes of unknown "
    "order",
    [
        Table(
            "1",
            "Direct AR(1) against plug-in AR(2), three steps ahead",
            [
                cell
                for model in MODELS
                for cell in (
                    *(
                        Cell(f"{model}, n = {n:,}", partial(excess_errors, model, n))
                        for n in LENGTHS
                    ),
                    Cell(f"{model}, limit", partial(limit, model)),
                )
            ],
            replications=20_000,
        ),
        Table(
            "selection",
            "Choice of order and method by accumulated prediction error, h = 3 and K = 4",
            [Cell(f"{m}, n = {SELECTION_LENGTH:,}", partial(selection, m)) for m in MODELS],
        ),
    ],
)
