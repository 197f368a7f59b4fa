"""Put the rivals' forecasts on a panel: for a selection, or for one forecast with its choices."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from pkgutil import resolve_name
from typing import Any

import numpy as np

from foresift.data.future import known_ahead
from foresift.data.panel import Panel
from foresift.data.report import listed
from foresift.data.rivals import Rivals, fault_at
from foresift.errors import DataError, ForesiftError, SettingsError
from foresift.evaluation.origins import Origins
from foresift.rivals.running import Frames, run_offers
from foresift.rivals.tables import read_offers
from foresift.settings.rivals import Rival, is_model, is_placeholder
from foresift.settings.schema import Settings


def with_offers(
    panel: Panel,
    rivals: Mapping[str, Rival],
    settings: Settings,
    origins_of: Callable[[Panel], Origins],
) -> Panel:
    """The tables come first, because their cutoffs are the origins at which the models run."""
    horizon, offers = int(settings.horizon or 1), dict(panel.rivals)
    for name, rival in rivals.items():
        if is_placeholder(source := rival.data if rival.model is None else rival.model):
            raise SettingsError(
                f"the rival '{name}' was {source}, which is not stored. Pass it in."
            )
        if rival.model is None:
            try:
                offers[name] = read_offers(name, rival, panel, horizon, bool(settings.hierarchy))
            except DataError as error:
                raise DataError(f"In the rival '{name}': {error}") from None
    models = {name: _model(name, one.model) for name, one in rivals.items() if one.data is None}
    if models:
        ahead = np.array(panel.regressor_names)[known_ahead(panel.regressor_names, settings)]
        frames, origins = (
            Frames(panel, horizon, ahead.tolist()),
            origins_of(replace(panel, rivals=offers)),
        )
        offers |= {name: run_offers(name, model, frames, origins) for name, model in models.items()}
    return replace(panel, rivals=offers)


def _model(name: str, given: Any) -> Any:
    try:
        model = resolve_name(given) if isinstance(given, str) else given
    except Exception as error:
        raise SettingsError(
            f"the rival '{name}' cannot be imported from {given} ({error!r}). Put its module"
            " beside the config, or on PYTHONPATH."
        ) from None
    if isinstance(model, type | str) or not is_model(model):
        raise SettingsError(f"the rival '{name}' is {model!r:.60}. Name a function or an instance.")
    return model


def with_latest_offers(
    panel: Panel,
    rivals: Mapping[str, Rival],
    settings: Settings,
    needs: Mapping[str, Collection[str]],
) -> tuple[Panel, list[str]]:
    """For a forecast from the series' ends. `needs` names the series in which each rival has
    weight. A fault stops nothing, but gives a sentence for each rival that is absent."""
    live, absent = np.flatnonzero(panel.lengths), []
    ends = Origins(live, panel.lengths[live], 0 * live)
    lasts = {panel.ids[i]: panel.stamps[panel.offsets[i + 1] - 1] for i in live}
    panel = replace(
        panel, rivals={name: panel.rivals[name] for name in panel.rivals if name not in rivals}
    )
    for name, ids in needs.items():
        fault = (
            "" if name in rivals or name in panel.rivals else "it is not among the `rivals` given"
        )
        try:
            if name in rivals:
                panel = with_offers(panel, {name: rivals[name]}, settings, lambda _: ends)
        except (ForesiftError, OSError) as error:
            fault = str(error).removeprefix(f"In the rival '{name}': ").rstrip(".")
        faults = {
            one: fault or fault_at(panel.rivals, name, one, lasts[one])
            for one in ids
            if one in lasts
        }
        if lacking := [one for one, cause in faults.items() if cause]:
            absent.append(
                f"The rival '{name}' has no forecast for {len(lacking):,} series, so the other "
                f"models share its weight. For {listed(lacking[:1])}: {faults[lacking[0]]}."
            )
    return panel, absent


def failures(rivals: Rivals) -> list[str]:
    """A warning for each rival that has no forecast at all."""
    faults = {n: [f for one in rivals[n].values() for f in one.faults] for n in rivals}
    return [
        f"The rival '{name}' made no forecast: {causes[-1]}."
        for name, causes in faults.items()
        if causes and all(causes)
    ]
