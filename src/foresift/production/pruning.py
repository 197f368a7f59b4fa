"""Remove what a job's retention no longer keeps, and nothing that the job still depends on."""

from __future__ import annotations

import logging
from contextlib import suppress
from datetime import timedelta
from typing import TYPE_CHECKING, NamedTuple

from foresift.production import champion_changes, ledger
from foresift.production.jobs import latest_selection
from foresift.production.models import ModelError
from foresift.production.registry import Registry, Version
from foresift.record.history import bridge_over
from foresift.settings.lifecycle import Retention
from foresift.tracking import recording
from foresift.tracking.erasing import erase_run
from foresift.tracking.history import logged_history
from foresift.tracking.lineage import BRIDGE_TAG, PRUNED_TAG
from foresift.tracking.secrets import reason_of
from foresift.tracking.spool import now
from foresift.tracking.store import Store, having

if TYPE_CHECKING:
    from mlflow.entities import Run

logger = logging.getLogger(__name__)


class Pruned(NamedTuple):
    forecasts: int
    selections: int
    """With promotions and rollbacks."""
    versions: int


def prune(store: Store, job: str, retention: Retention, dry_run: bool = False) -> Pruned:
    """How much was removed; with `dry_run`, how much would be."""
    forecasts = prune_forecasts(store, job, retention, dry_run)
    registry = Registry(store, job)
    with registry.changing(), store.lock(f"prune {job}"):
        kept, versions = _sorted_versions(registry, retention.versions)
        runs = [
            run
            for kind in (recording.KIND, champion_changes.KIND)
            for run in _expired(store, job, kind, retention.selections)
        ]
        if runs:
            needed = _needed_runs(registry, kept)
            runs = [run for run in runs if run.info.run_id not in needed]
        if not dry_run:
            for version in versions:
                registry.erase(version)
        return Pruned(forecasts, _erase_from_chain(store, job, runs, dry_run), len(versions))


def prune_forecasts(store: Store, job: str, retention: Retention, dry_run: bool = False) -> int:
    with store.lock(f"prune {job}"), store.reaching():
        runs = _expired(store, job, ledger.KIND, retention.forecasts)
        if runs:
            # Another machine starts from the latest ledger.
            needed = store.runs(job, ledger.KIND, most=1)
            needed += [] if store.database else ledger.latest_shared(store, job)
            ids = {run.info.run_id for run in needed}
            runs = [run for run in runs if run.info.run_id not in ids]
        for run in () if dry_run else runs:
            erase_run(store, run)
        return len(runs)


def prune_after_run(store: Store, job: str, retention: Retention | None, selected: bool) -> None:
    """The run itself has succeeded, so a failure here is only a warning."""
    if retention is not None:
        try:
            (prune if selected else prune_forecasts)(store, job, retention)
        except Exception as error:
            logger.warning("old runs could not be pruned: %s", reason_of(error))


def _expired(store: Store, job: str, kind: str, keep: int | timedelta | None) -> list[Run]:
    if keep is None:
        return []
    if isinstance(keep, timedelta):
        before = now() - int(keep.total_seconds() * 1_000)
        return store.runs(job, kind, None, where=f"attributes.end_time < {before}")
    runs = [run for run in store.runs(job, kind, None) if run.info.status != "RUNNING"]
    # A string of failures must not push out the runs that worked.
    finished = [place for place, run in enumerate(runs) if run.info.status == "FINISHED"]
    failed = [place for place, run in enumerate(runs) if run.info.status != "FINISHED"]
    last = finished[keep - 1] if len(finished) >= keep else len(runs)
    return [runs[place] for place in sorted({*range(last + 1, len(runs)), *failed[keep:]})]


def _sorted_versions(registry: Registry, count: int) -> tuple[list[Version], list[Version]]:
    """Those that stay, and those that go."""
    versions = registry.versions()
    by_number = {version.number: version for version, _ in versions}
    kept = {version.number for version, is_marked in versions if is_marked}
    kept |= set(sorted(by_number)[-count:])
    target = registry.champion() if versions else None
    for _ in range(count):
        if target := target and by_number.get(target.previous or 0):
            kept.add(target.number)
    return [v for v, _ in versions if v.number in kept], [
        v for v, _ in versions if v.number not in kept
    ]


def _needed_runs(registry: Registry, kept: list[Version]) -> set[str]:
    """The evidence for the versions that stay, the challenger, and the chain's end."""
    store, needed = registry.store, {version.run_id for version in kept}
    for version in kept:
        with suppress(ModelError):
            needed |= set(registry.load(version).series["selection"].unique().to_pylist())
    latest = [latest_selection(store, registry.job), *store.runs(registry.job, most=1)]
    return needed | {run.info.run_id for run in latest if run}


def _erase_from_chain(store: Store, job: str, runs: list[Run], dry_run: bool) -> int:
    """Records at a break in the chain stay, so that pruning can never hide one."""
    begun = store.runs(job, status=None, where=having(PRUNED_TAG))
    doomed = {run.info.run_id: run for run in [*runs, *begun]}
    if not doomed:
        return 0
    links, count = logged_history(store, job) if store.runs(job, most=1) else [], 0
    unchained = doomed.keys() - {link.record for link in links}
    before = None
    for link, after in zip(links, links[1:], strict=False):
        if link.record not in doomed or link.breaks or after.breaks:
            before = link
            continue
        after.bridge, count = bridge_over(before, link, after), count + 1
        if not dry_run:
            store.client.set_tag(after.record, BRIDGE_TAG, str(after.bridge))
            erase_run(store, doomed[link.record])
    for run_id in () if dry_run else unchained:
        erase_run(store, doomed[run_id])
    return count + len(unchained)
