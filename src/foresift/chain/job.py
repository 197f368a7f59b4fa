"""The chain for one batch of series. `foresift.select` and the flow run these same stages."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from foresift.chain import accuracy_tables, fit_tables, forecast_tables
from foresift.chain.backtest import Backtest, run_backtest
from foresift.chain.events import Events, note_selection, series_table
from foresift.chain.labels import Labels
from foresift.chain.plan import Plan
from foresift.chain.screening import refuse_series
from foresift.chain.selection import PoolRun, Selection
from foresift.chain.training import History
from foresift.chain.verdict import Evidence, Lineup, Verdict, decide
from foresift.data.panel import Panel
from foresift.evaluation.calibration import Calibration, calibrate
from foresift.evaluation.hindsight import Hindsight
from foresift.tables import Tables, complete


class Job:
    """The state that the stages pass on. Run `STAGES` in order, then read `tables`."""

    runs: list[PoolRun]
    selections: list[Selection | None]
    lineup: Lineup
    chosen: fit_tables.Chosen
    verdict: Verdict

    def __init__(self, plan: Plan, panel: Panel) -> None:
        self.plan, self.panel = plan, refuse_series(plan, panel)
        self.history = History(self.panel, plan.settings, plan.horizon)
        self.origins, self.final = plan.origins(self.panel)
        self.training = self.history.training(self.final)
        self.labels, self.events = Labels(), Events()
        self.backtest: Backtest | None = None
        self.found: dict[str, pa.Table] = {}

    @property
    def tables(self) -> Tables:
        return complete(self.found, self.panel.dates(self.panel.stamps[:0]).type)


def detrend(job: Job) -> None:
    job.runs = [PoolRun(job.plan, pool, job.training) for pool in range(len(job.plan.pools))]
    for run in job.runs:
        if not run.idle:
            run.detrend()


def fit_candidates(job: Job) -> None:
    for run in job.runs:
        if not run.idle:
            run.fit()


def score_criteria(job: Job) -> None:
    job.selections = []
    for run in job.runs:
        job.selections += [None] * len(run.selectors) if run.idle else run.select(job.labels)
    job.lineup = Lineup.of(job.plan, job.selections, job.training, job.labels)
    job.found |= fit_tables.score_tables(job)


def evaluate(job: Job) -> None:
    if len(job.origins):
        job.backtest = run_backtest(job.plan, job.history, job.origins, job.labels)
        job.found |= accuracy_tables.backtest_tables(job, job.backtest)


def compare(job: Job) -> None:
    if job.backtest is not None and len(job.plan.selectors) > 1:
        job.found |= accuracy_tables.comparison_tables(job, job.backtest)


def check_fit(job: Job) -> None:
    job.chosen = fit_tables.describe_winners(job)
    job.found |= fit_tables.model_tables(job)


def make_decision(job: Job) -> None:
    nothing = np.zeros((len(job.plan.selectors), 0, job.plan.horizon))
    evidence = job.backtest.evidence if job.backtest else Evidence(nothing, nothing)
    hindsight = Hindsight(job.origins, job.final)
    job.verdict = decide(job.plan, job.lineup, evidence, hindsight, job.labels)
    job.found["members"] = forecast_tables.members_table(job)


def forecast(job: Job) -> None:
    calibration = Calibration.none((len(job.panel), job.plan.horizon))
    if job.plan.settings.calibrate and job.plan.settings.evaluation:
        nothing = np.zeros((0, job.plan.horizon))
        errors = job.backtest.standardised if job.backtest else nothing
        calibration = calibrate(errors, Hindsight(job.origins, job.final))
    job.found |= forecast_tables.forecast_tables(job, calibration)
    note_selection(job)
    job.found |= {"series": series_table(job), "events": job.events.table(job.panel.ids)}


STAGES: dict[str, Callable[[Job], None]] = {
    "detrend": detrend,
    "fit": fit_candidates,
    "score": score_criteria,
    "evaluate": evaluate,
    "compare": compare,
    "diagnose": check_fit,
    "decide": make_decision,
    "forecast": forecast,
}


def run_stages(plan: Plan, panel: Panel) -> Tables:
    job = Job(plan, panel)
    for stage in STAGES.values():
        stage(job)
    return job.tables
