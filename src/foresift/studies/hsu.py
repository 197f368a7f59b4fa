"""Two designs for the methods of Hsu, Ing and Tong (2019), whose article prints no simulation."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from foresift.studies.samples import ChallengerTest, arma, batches, windows_of
from foresift.studies.study import Cell, Figure, Study, Table, Trial, average, percentage

CRITERIA = {
    "AIC": "aic",
    "MRIC, alpha 0.6": {"name": "mric", "alpha": 0.6},
    "MRIC, alpha 0.8": {"name": "mric", "alpha": 0.8},
}
CHECKED_CHOICES = {200: (50.0, 76.0, 89.0), 1_000: (50.0, 76.0, 98.0), 5_000: (50.0, 84.0, 100.0)}
VARIABILITY = {"z": 4.0, "w": 2.0}

REGRESSORS, SLOPES = 1_000, (1, -1, 0.8, -0.8, 0.6)
CHECKED_RECOVERY = {200: 88.0, 400: 100.0}


def equal_fit(length: int, trial: Trial) -> Iterator[Figure]:
    """y(t+1) = z(t) + w(t) + z(t) η(t). Either regressor alone fits as well; w varies less."""
    candidates = [{"family": "arx", "regressors": [name]} for name in VARIABILITY]
    contest = ChallengerTest(candidates, list(CRITERIA.values()), list(VARIABILITY))
    winners, indices = [], []
    for count in batches(trial.replications, length):
        z, w, noise = trial.generator.standard_normal((3, count, length + 1))
        windows = windows_of((z + w + z * noise)[:, :-1], {"z": z[:, 1:], "w": w[:, 1:]})
        outcomes = contest.run(windows, 1)
        winners.append([outcome.winners for outcome in outcomes])
        indices.append(outcomes[1].scores.parts["penalty"][:, 0] * length ** (1 - 0.6))
    for name, own, check in zip(CRITERIA, np.hstack(winners), CHECKED_CHOICES[length], strict=True):
        yield Figure(f"w chosen, {name}, %", *percentage(own == 1), check=check)
    for (name, limit), own in zip(VARIABILITY.items(), np.concatenate(indices).T, strict=True):
        yield Figure(f"variability index of {name}", *average(own), note=f"Its limit is {limit:g}.")


def recovery(length: int, trial: Trial) -> Iterator[Figure]:
    """Five of 1,000 independent AR(1) regressors of unit variance matter; the noise is AR(1)."""
    names = [f"x{j + 1}" for j in range(REGRESSORS)]
    estimator = ChallengerTest({"family": "oga"}, "mric", names).estimator
    true, exact = "OGA(" + ", ".join(f"{name}[0]" for name in names[: len(SLOPES)]) + ")", []
    for _ in range(trial.replications):
        x = arma(trial.generator, (REGRESSORS, length + 1), [0.5]) * np.sqrt(1 - 0.5**2)
        y = SLOPES @ x[: len(SLOPES), :-1] + arma(trial.generator, (1, length), [0.3])
        fits = estimator.fit(windows_of(y, dict(zip(names, x[:, 1:], strict=True))), 1, None)
        assert fits.label is not None
        exact.append(fits.label(0, 0, 0) == true)
    yield Figure("exact recovery, %", *percentage(exact), check=CHECKED_RECOVERY[length])


STUDY = Study(
    "hsu",
    "Hsu, Ing and Tong (2019), On model selection from a finite family of possibly misspecified "
    "time series models",
    [
        Table(
            "mric",
            "Choice between two misspecified models that fit equally well",
            [Cell(f"n = {n:,}", partial(equal_fit, n)) for n in CHECKED_CHOICES],
        ),
        Table(
            "oga",
            "Recovery of 5 among 1,000 regressors by OGA + HDIC + Trim",
            [Cell(f"n = {n:,}", partial(recovery, n)) for n in CHECKED_RECOVERY],
            replications=500,
        ),
    ],
)
