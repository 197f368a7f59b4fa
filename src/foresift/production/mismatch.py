"""Whether a champion was chosen for the job that a config now describes."""

from collections.abc import Iterator
from typing import Any

from foresift.production.models import Models
from foresift.settings.schema import Settings


def mismatches(champion: Models, settings: Settings, ids: list[str]) -> Iterator[str]:
    """A sentence for each difference. What the config leaves unsaid cannot differ, and a
    difference counts only if a new selection would replace the champion for it."""
    remedy = "`foresift run` selects one that fits."
    for key, own, wanted in _named(champion, settings):
        if own != wanted:
            yield f"The champion was chosen for '{key}' {own}, and the job has {wanted}. {remedy}"
    if changed := _changed_regressors(champion, settings):
        yield f"The job's regressors have changed since the champion's choice: {changed}. {remedy}"
    if settings.events is not None and champion.settings.events is None:
        yield f"The champion was chosen without 'events', and the job has them. {remedy}"
    if not champion.has(ids).any():
        yield f"The champion has a model for none of the data's series. {remedy}"


def _named(champion: Models, settings: Settings) -> Iterator[tuple[str, Any, Any]]:
    """Each key that the config names, with the champion's value and the config's."""
    before = champion.settings
    if settings.horizon:
        yield "horizon", champion.task["horizon"], settings.horizon
    elif max(settings.totals, default=0) > champion.task["horizon"]:
        yield "horizon", champion.task["horizon"], settings.totals[-1]
    if settings.hierarchy or before.hierarchy:
        yield "hierarchy", list(map(list, before.hierarchy)), list(map(list, settings.hierarchy))
    if settings.hierarchy and before.hierarchy:
        yield "reconcile", before.reconcile, settings.reconcile
    # A season that the data was too short for is in the settings and not in the task.
    if settings.season and settings.season != before.season:
        yield "season", sorted(champion.task["seasons"]), sorted(set(settings.season) - {1})
    for key in ("holidays", "static", "point"):
        if key in settings.model_fields_set and getattr(settings, key):
            yield key, *(one.model_dump(include={str(key)})[key] for one in (before, settings))


def _changed_regressors(champion: Models, settings: Settings) -> str:
    """Another way of declaring the same regressors is no change."""
    before, used = champion.settings, set(champion.task["regressors"])

    def declared(given: Settings, name: str) -> object:
        options = given.regressors.get(name, given.regressors.get("all"))
        return options and (options.known, options.transform)

    if not settings.regressors:
        return ""
    added = {*settings.regressors} - {*before.regressors, *used, "all"}
    altered = {name for name in used if declared(settings, name) != declared(before, name)}
    return ", ".join(sorted(added | altered))
