"""Whether a champion was chosen for the job that a config now describes."""

from collections.abc import Iterator

from foresift.production.models import Models
from foresift.settings.schema import Settings


def mismatches(champion: Models, settings: Settings, ids: list[str]) -> Iterator[str]:
    """A sentence for each difference. What the config leaves unsaid cannot differ."""
    task, remedy = champion.task, "`foresift run` selects one that fits."
    seasons = settings.season and sorted(set(settings.season) - {1})
    # A season that the data was too short for is in the settings and not in the task.
    if settings.season == champion.settings.season:
        seasons = None
    for key, wanted, own in (
        ("horizon", settings.horizon, task["horizon"]),
        ("season", seasons, sorted(task["seasons"])),
        ("regressors", _changed_regressors(champion, settings), list(task["regressors"])),
    ):
        if wanted is not None and (wanted != own or key == "regressors"):
            yield f"The champion was chosen for '{key}' {own}, and the job has {wanted}. {remedy}"
    if not champion.has(ids).any():
        yield f"The champion has a model for none of the data's series. {remedy}"


def _changed_regressors(champion: Models, settings: Settings) -> str | None:
    """Another way of declaring the same regressors is no change."""
    declared, before = settings.regressors, champion.settings.regressors
    used = champion.task["regressors"]

    def options(given: dict, name: str) -> object:
        return given.get(name, given.get("all"))

    if not declared:
        return None
    names = ({*declared} - {*before} - {"all"}) | {*used}
    changed = sorted(name for name in names if options(declared, name) != options(before, name))
    changed += sorted({*declared} - {*before} - {*used} - {*changed} - {"all"})
    return f"changed {', '.join(changed)}" if changed else None
