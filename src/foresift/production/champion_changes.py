"""The three ways in which a champion changes: by the rule, by approval and by rollback."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from foresift.data.panel import Panel
from foresift.errors import ForesiftError, suggest
from foresift.production.challenger_test import Rules
from foresift.production.decision import (
    PROMOTED,
    RESTORED,
    PromotionDecision,
    decision_table,
    retiring,
    wholesale,
)
from foresift.production.jobs import (
    SOURCE_TAG,
    JobSource,
    latest_selection,
    remember,
    source_of,
    unknown_job,
)
from foresift.production.models import ModelError, Models
from foresift.production.promotion import judge
from foresift.production.registry import Registry, Version, scratch_folder
from foresift.record.layout import record_hash
from foresift.record.loading import StoredResult, load
from foresift.settings.schema import Settings
from foresift.tracking.faults import StoreDown
from foresift.tracking.recording import Outcome, Recording
from foresift.tracking.secrets import reason_of
from foresift.tracking.spool import TrackedRun, upload_waiting
from foresift.tracking.store import JOB_TAG, Store
from foresift.tracking.upload import user_name

if TYPE_CHECKING:
    from mlflow.entities import Run

logger = logging.getLogger(__name__)

KIND = "promotion"
SUMMARY_TAG, VERSION_TAG = "foresift.promotion", "foresift.champion"
JUDGED_TAG = "foresift.judged"
UNDECIDED = "not decided"


@dataclass(frozen=True)
class ChampionChange:
    """A decision that has been carried out and logged."""

    summary: str
    version: int | None
    """The champion that it leaves."""
    changed: bool
    run_id: str
    """The run that holds it."""

    def __str__(self) -> str:
        if self.version is None:
            return f"none yet. {self.summary}"
        return f"{'now' if self.changed else 'still'} version {self.version}. {self.summary}"


@contextmanager
def recorded(store: Store, run_id: str) -> Iterator[StoredResult]:
    with scratch_folder(store) as scratch:
        yield load(store.download_record(run_id, scratch))


def offer(recording: Recording, outcome: Outcome) -> Outcome:
    """Let a finished selection challenge its job's champion, if it carries `SOURCE_TAG`."""
    store, source = recording.run.store, recording.run.entry.tags.get(SOURCE_TAG)
    if source is None:
        return outcome
    if JobSource.read(source).unchecked and not outcome.outage:
        with suppress(StoreDown), store.reaching():
            latest = latest_selection(store, recording.job)
            if latest and not JobSource.read(source).is_same(source_of(latest)):
                why = f"not challenged, because it belongs to {source_of(latest).source}."
                return replace(outcome, champion=f"{why} Give this job a --name.")
    remember(store, recording.job, source)
    run_id, ingested = None if outcome.outage else outcome.run_id, recording.ingested
    said = challenge(store, run_id, ingested.panel, ingested.plan.settings, outcome.kept)
    return replace(outcome, champion=said)


def challenge(
    store: Store, run_id: str | None, panel: Panel, settings: Settings, record: Path | None = None
) -> str | None:
    """Judge a selection, and say what came of it. If that fails, the next forecast tries again.

    `record` is the run's record, if it is at hand, and `panel` its data or the nearest there is.
    """
    if settings.promotion is None:
        return None
    rules = Rules(settings.promotion, settings.monitoring)
    if run_id is None:
        return f"{UNDECIDED}, because MLflow cannot be used. The next forecast decides."
    logger.info("Judging the selection against the champion")
    registry = Registry(store, str(settings.name))
    try:
        with nullcontext(load(record)) if record else recorded(store, run_id) as result:
            own = panel if record else result.panel or panel
            return str(judge_selection(registry, run_id, result, own, rules))
    except Exception as error:
        logger.debug("The selection was not judged", exc_info=True)
        logger.warning("the selection could not be judged: %s", reason_of(error))
        return f"{UNDECIDED}: {reason_of(error).rstrip('.')}. The next forecast tries again."


def judge_selection(
    registry: Registry, run_id: str, result: StoredResult, panel: Panel, rules: Rules
) -> ChampionChange:
    """Apply the rule to a selection, once. The decision is logged in the selection's own run."""

    def decide(champion: Version | None) -> PromotionDecision:
        models = registry.load(champion) if champion else None
        challenger = Models.of(result, run_id)
        decision = judge(models, challenger, result, panel, rules)
        if models is not None and rules.promotion.rule != "manual":
            present = result.tables["series"]["unique_id"].to_pylist()
            decision = retiring(decision, models, challenger, present)
        return replace(decision, facts=decision.facts | _challenger(run_id, result))

    with registry.changing():
        tags = registry.store.client.get_run(run_id).data.tags
        if JUDGED_TAG in tags:
            champion = registry.champion()
            return ChampionChange(
                tags[JUDGED_TAG], champion.number if champion else None, False, run_id
            )
        return _carry_out(registry, run_id, decide, run_id)


def approve(
    registry: Registry, run_id: str | None = None, series: Sequence[str] = (), reason: str = ""
) -> ChampionChange:
    """Promote a selection, by default the latest, for some series or for all."""
    store, job = registry.store.require(), registry.job
    upload_waiting(store)
    run = store.find_run(run_id) if run_id else latest_selection(store, job)
    if run is None:
        raise unknown_job(store, job)
    if run.data.tags.get(JOB_TAG) != job:
        raise ModelError(f"the run {run_id} is not of '{job}'. `foresift history` lists its runs.")
    run_id = run.info.run_id
    with recorded(store, run_id) as result:
        challenger, facts = Models.of(result, run_id), _challenger(run_id, result)

    def decide(champion: Version | None) -> PromotionDecision:
        why = f"Approved by {user_name()}{_because(reason)}"
        decision = _replacing(registry, champion, challenger, series, PROMOTED, why)
        return replace(decision, facts={"by": user_name(), "reason": reason} | facts)

    return _by_hand(registry, run, decide, judged=run_id)


def roll_back(
    registry: Registry, to: int | None = None, series: Sequence[str] = (), reason: str = ""
) -> ChampionChange:
    """Restore a version, by default the one before, for some series or for all."""
    registry.store.require()
    if registry.champion() is None:
        raise ModelError(f"'{registry.job}' has no champion. Make one with `foresift run`.")
    latest = _latest_models(registry)

    def decide(champion: Version | None) -> PromotionDecision:
        number = to or (champion and champion.previous)
        if not number or champion is None or number == champion.number:
            raise ModelError(
                f"there is no other version of '{registry.job}' to go back to. `foresift champion`"
                " lists them, and --to names one."
            )
        target = registry.version(number)
        restored = registry.load(target)
        if latest is not None and restored.changed_task(latest) is None:
            # Otherwise the next selection would undo this on the same evidence.
            restored = restored.having_seen(latest)
        why = f"Rolled back to version {number} by {user_name()}{_because(reason)}"
        decision = _replacing(registry, champion, restored, series, RESTORED, why)
        facts = {"by": user_name(), "reason": reason, "restored": number}
        return replace(decision, facts=facts, previous=None if series else target.previous or 0)

    return _by_hand(registry, latest_selection(registry.store, registry.job), decide)


def decisions(store: Store, job: str) -> list[Run]:
    """The runs that hold a job's decisions, the latest first."""
    runs = [run for kind in ("selection", KIND) for run in store.runs(job, kind)]
    decided = [run for run in runs if SUMMARY_TAG in run.data.tags]
    return sorted(decided, key=lambda run: -run.info.end_time)


def _latest_models(registry: Registry) -> Models | None:
    """A selection whose record is lost must not stand in the way of a rollback."""
    if run := latest_selection(registry.store, registry.job):
        try:
            with recorded(registry.store, run.info.run_id) as result:
                return Models.of(result, run.info.run_id)
        except ForesiftError as error:
            logger.warning("%s The next selection may undo this rollback.", error)
    return None


def _replacing(
    registry: Registry,
    champion: Version | None,
    successor: Models,
    series: Sequence[str],
    action: str,
    reason: str,
) -> PromotionDecision:
    ids, present = list(dict.fromkeys(series)), None
    try:
        present = registry.load(champion) if champion else None
    except ModelError:
        if ids:  # a damaged champion can still be replaced whole
            raise
    if not ids:
        return wholesale(present, successor, action, reason)
    for name in set(ids) - set(successor.ids):
        raise ModelError(
            f"there is no model for the series '{name}'. {suggest(name, successor.ids)}"
        )
    if present is None or (change := present.changed_task(successor)):
        cause = "there is no champion yet" if present is None else change
        raise ModelError(f"single series cannot be replaced, because {cause}. Leave out --series.")
    table = decision_table(ids, [action] * len(ids), [reason] * len(ids), present, successor)
    return PromotionDecision(table, present.adopting(successor, ids))


def _by_hand(
    registry: Registry,
    beside: Run | None,
    decide: Callable[[Version | None], PromotionDecision],
    judged: str | None = None,
) -> ChampionChange:
    store = registry.store
    experiment = store.client.get_experiment(beside.info.experiment_id).name if beside else None
    with registry.changing(), TrackedRun(store, registry.job, KIND, experiment) as run:
        if run.run_id is None:
            raise StoreDown(f"{run.outage} The champion is as it was.")
        return _carry_out(registry, run.run_id, decide, judged)


def _carry_out(
    registry: Registry,
    run_id: str,
    decide: Callable[[Version | None], PromotionDecision],
    judged: str | None,
) -> ChampionChange:
    decision, champion = registry.change(run_id, decide)
    number, client = champion.number if champion else None, registry.store.client
    client.set_tag(run_id, VERSION_TAG, str(number or ""))
    client.set_tag(run_id, SUMMARY_TAG, decision.summary)
    if judged:
        client.set_tag(judged, JUDGED_TAG, decision.summary)
    if champion and (latest := latest_selection(registry.store, registry.job)):
        client.set_registered_model_tag(registry.name, SOURCE_TAG, latest.data.tags[SOURCE_TAG])
    return ChampionChange(decision.summary, number, decision.models is not None, run_id)


def _challenger(run_id: str, result: StoredResult) -> dict[str, str]:
    return {"challenger": run_id, "record_sha256": record_hash(result.folder)}


def _because(reason: str) -> str:
    return f": {reason.strip().rstrip('.')[:1_000]}." if reason.strip() else "."
