"""Tables 1 to 5 of Bardet, Kamila and Kengne, rerun with Foresift's own estimators."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import chdtrc, chdtri

from foresift.arrays import Floats
from foresift.criteria.penalised import Bic, SqrtN
from foresift.criteria.scores import FittedPool
from foresift.criteria.slope import Slope
from foresift.errors import DataError
from foresift.models.estimator import Model
from foresift.models.family import Family
from foresift.models.quasi_likelihood.estimator import QuasiLikelihoodEstimator
from foresift.models.quasi_likelihood.settings import Arma, ArmaGarch, Garch
from foresift.models.quasi_likelihood.structure import Structure
from foresift.status import INELIGIBLE
from foresift.studies import bardet_figures as printed
from foresift.studies import bardet_processes as processes
from foresift.studies.bardet_processes import Process
from foresift.studies.study import Cell, Figure, Study, Table, Trial, percentage
from foresift.windows import Windows

LENGTHS = (100, 500, 1000, 2000)
TEST_LAGS = (3, 6)
PM10_DATES = ("2018-01-01", "2019-11-30")
PENALTIES = {"log n": Bic(name="bic"), "√n": SqrtN(name="sqrt_n"), "slope": Slope(name="slope")}

SIXTY_SIX = (
    Arma(p=tuple(range(6)), q=tuple(range(6))),
    Garch(p=(1, 2, 3, 4, 5), q=tuple(range(6))),
)
SUBSETS = {
    "AR[3,4]": (Arma(p=(10,), q=(0,), subsets=True),),
    "AR[3,4], six lags": (Arma(p=(6,), q=(0,), subsets=True),),
}
MODELS = {
    "AR(2)": processes.AR2,
    "ARMA(1,1)": processes.ARMA11,
    "ARCH(2)": processes.ARCH2,
    "GARCH(1,1)": processes.GARCH11,
}
SKEWED = "ARMA(1,1)-GARCH(1,1), skewed noise"


class Search:
    """A pool of quasi-likelihood candidates, with a choice under each of the paper's penalties."""

    def __init__(self, entries: Sequence[Arma | Garch | ArmaGarch]) -> None:
        self.entries: Sequence[Family] = entries
        self.estimator = QuasiLikelihoodEstimator([m for e in entries for m in e.structures()])

    def choose(self, sample: Floats) -> tuple[dict[str, int], FittedPool]:
        windows = Windows.of(sample)
        fits = self.estimator.fit(windows, 1, None)
        pool, choices = FittedPool(self.entries, self.estimator, windows, 1, None, fits), {}
        for name, criterion in PENALTIES.items():
            values = np.where(fits.status < INELIGIBLE, criterion.score(pool).values, np.inf)
            choices[name] = int(criterion.choose(pool, values)[0, 0])
        return choices, pool


def _outcome(chosen: Structure, true: Structure) -> str:
    if chosen == true:
        return "true"
    terms = ("ar", "ma", "arch", "garch")
    contains = all(set(getattr(true, kind)) <= set(getattr(chosen, kind)) for kind in terms)
    return "overfitted" if contains else "wrong"


def selection(
    name: str, process: Process, entries: Sequence[Arma | Garch], length: int, trial: Trial
) -> Iterator[Figure]:
    """How often each penalty picks the true model, one that contains it, or any other."""
    search = Search(entries)
    outcomes: dict[str, list[str]] = {penalty: [] for penalty in PENALTIES}
    for _ in range(trial.replications):
        choices, _pool = search.choose(process.simulate(trial.generator, length))
        for penalty, choice in choices.items():
            outcomes[penalty].append(
                _outcome(search.estimator.structures[choice], process.structure)
            )
    for column, (penalty, seen) in enumerate(outcomes.items()):
        for outcome in ("true", "overfitted", "wrong"):
            rows = printed.SELECTION.get(name)
            yield Figure(
                f"{outcome} model, {penalty}, %",
                *percentage(np.array(seen) == outcome),
                paper=rows[outcome][LENGTHS.index(length)][column] if rows else None,
                check=printed.CHECKED.get((name, length, penalty)) if outcome == "true" else None,
                note=printed.selection_note(name, penalty),
            )


def _statistic(model: Model, lags: int) -> float:
    return np.nan if model.portmanteau is None else model.portmanteau(lags)


def _rejections(fitted: Structure, process: Process, length: int, trial: Trial) -> Floats:
    """Shape (lags, fits that converged): whether the test rejects at 5%."""
    estimator, statistics = QuasiLikelihoodEstimator([fitted]), []
    for _ in range(trial.replications):
        fits = estimator.fit(Windows.of(process.simulate(trial.generator, length)), 1, None)
        if fits.status[0, 0, 0] < INELIGIBLE:
            model = fits.describe(0, 0, 0)
            statistics.append([_statistic(model, lags) for lags in TEST_LAGS])
    return (np.reshape(statistics, (-1, len(TEST_LAGS))) > chdtri(TEST_LAGS, 0.05)).T


def size_and_power(name: str, process: Process, length: int, trial: Trial) -> Iterator[Figure]:
    """The model's own orders are fitted to its data (size) and to the alternative's (power)."""
    alternative = processes.ARCH3 if process.alpha else processes.AR3
    for quantity, source in (("size", process), ("power", alternative)):
        if name == SKEWED and quantity == "power":
            continue
        rejections = _rejections(process.structure, source, length, trial)
        for lags, rejected in zip(TEST_LAGS, rejections, strict=True):
            row = printed.TEST.get((name, quantity, lags))
            yield Figure(
                f"{quantity}, K = {lags}, %",
                *percentage(rejected),
                paper=row[LENGTHS.index(length)] if row else None,
                check=printed.CHECKED.get((name, length, f"{quantity}, K = {lags}")),
                note=printed.portmanteau_note(name, quantity),
            )


def after_selection(name: str, process: Process, length: int, trial: Trial) -> Iterator[Figure]:
    """As in the paper, the model tested is the one that √n chose for the process.

    For the power it is then fitted to the alternative's data. A new choice on that data could be
    the alternative itself, which is among the 66, and would measure a size again.
    """
    search, chosen, statistics = Search(SIXTY_SIX), [], []
    for _ in range(trial.replications):
        choices, pool = search.choose(process.simulate(trial.generator, length))
        model = pool.fits.describe(0, 0, choices["√n"])
        chosen.append(search.estimator.structures[choices["√n"]])
        statistics.append([_statistic(model, lags) for lags in TEST_LAGS])
    sizes = (np.array(statistics) > chdtri(TEST_LAGS, 0.05)).T
    alternative = processes.ARCH3 if process.alpha else processes.AR3
    powers = [
        _rejections(fitted, alternative, length, replace(trial, replications=count))
        for fitted, count in Counter(chosen).items()
    ]
    for quantity, rejections in (("size", sizes), ("power", np.hstack(powers))):
        for lags, rejected in zip(TEST_LAGS, rejections, strict=True):
            yield Figure(
                f"{quantity}, K = {lags}, %",
                *percentage(rejected),
                paper=printed.TEST[name, quantity, lags][LENGTHS.index(length)],
                note="A wrong choice that the test detects counts as a rejection.",
            )


def air_quality(trial: Trial) -> Iterator[Figure]:
    """The daily changes over the paper's dates. A day without a value is left out."""
    from foresift.data.reading import read

    table = read(str(trial.data))
    if table["unique_id"].nunique() == 1 and table["ds"].dtype.kind == "M":
        levels = table["y"][table["ds"].between(*PM10_DATES)].dropna().to_numpy()
    else:
        levels = np.zeros(0)
    if len(levels) < 100:
        raise DataError(
            f"table 4 needs one daily series with 100 or more values from {PM10_DATES[0]} to"
            f" {PM10_DATES[1]}. Check {trial.data}."
        )
    changes, search = np.diff(levels), Search(SIXTY_SIX)
    choices, pool = search.choose(changes - changes.mean())
    for penalty, choice in choices.items():
        label, note = search.estimator.candidates[choice].label, printed.OTHER_STATION
        statistic = _statistic(pool.fits.describe(0, 0, choice), 10)
        model, paper_statistic, paper_p = printed.PM10[penalty]
        yield Figure(
            f"{model} chosen, {penalty}", float(label == model), paper=1.0, note=f"Ours: {label}."
        )
        yield Figure(f"Q(10), {penalty}", statistic, paper=paper_statistic, note=note)
        yield Figure(f"p-value, {penalty}", float(chdtrc(10, statistic)), paper=paper_p, note=note)


def stock_index(trial: Trial) -> Iterator[Figure]:
    from foresift.data.reading import read

    table = read(str(trial.data))
    prices = table["y"].dropna().to_numpy()
    if table["unique_id"].nunique() != 1 or len(prices) < 100 or prices.min() <= 0:
        raise DataError(
            f"table 5 needs one series of 100 or more positive prices. Check {trial.data}."
        )
    returns = np.diff(np.log(prices))
    search = Search(SIXTY_SIX)
    choices, pool = search.choose(returns - returns.mean())
    for penalty, choice in choices.items():
        label = search.estimator.candidates[choice].label
        statistic = _statistic(pool.fits.describe(0, 0, choice), 10)
        chosen = float(label == "GARCH(1,1)")
        yield Figure(f"GARCH(1,1) chosen, {penalty}", chosen, paper=1.0, note=f"Ours: {label}.")
        yield Figure(f"Q(10), {penalty}", statistic, paper=9.30, check=3.4, note=printed.OTHER_FORM)
        yield Figure(f"p-value, {penalty}", float(chdtrc(10, statistic)), paper=0.50)


STUDY = Study(
    "bardet",
    "Bardet, Kamila and Kengne (2020), Consistent model selection criteria and goodness-of-fit "
    "test for common time series models",
    [
        Table(
            "1",
            "Choice among 66 ARMA and GARCH models",
            [
                Cell(f"{name}, n = {n:,}", partial(selection, name, process, SIXTY_SIX, n))
                for name, process in MODELS.items()
                for n in LENGTHS
            ],
        ),
        Table(
            "2",
            "Size and power of the portmanteau test at 5%",
            [
                Cell(f"{name}, n = {n:,}", partial(size_and_power, name, process, n))
                for name, process in (MODELS | {SKEWED: processes.SKEWED_ARMA_GARCH}).items()
                for n in LENGTHS
            ],
        ),
        Table(
            "2s",
            "The portmanteau test at 5%, after a choice among the 66 models by √n",
            [
                Cell(f"{name}, n = {n:,}", partial(after_selection, name, process, n))
                for name, process in MODELS.items()
                for n in LENGTHS
            ],
        ),
        Table(
            "3",
            "Choice among all 1,024 subsets of ten AR lags, and the 64 of six",
            [
                Cell(f"{name}, n = {n:,}", partial(selection, name, processes.SUBSET_AR, pool, n))
                for name, pool in SUBSETS.items()
                for n in LENGTHS
            ],
        ),
        Table(
            "4",
            "Choice and test for the daily changes of PM10",
            [Cell("PM10", air_quality)],
            data="a station's daily PM10 from 2018-01-01 to 2019-11-30",
            by_name=True,
        ),
        Table(
            "5",
            "Choice and test for the log returns of the FTSE 100",
            [Cell("FTSE 100", stock_index)],
            data="the daily closes of the FTSE 100 from 2010-01-04 to 2018-12-31",
        ),
    ],
)
