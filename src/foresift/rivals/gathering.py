"""Put the rivals' forecasts on a panel: for a selection, or for one forecast with its choices."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pkgutil import resolve_name
from typing import Any

import numpy as np

from foresift.data.future import known_ahead
from foresift.data.panel import Panel
from foresift.data.rivals import Rivals
from foresift.errors import DataError, SettingsError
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


def failures(rivals: Rivals) -> list[str]:
    """A warning for each rival that has no forecast at all."""
    faults = {n: [f for one in rivals[n].values() for f in one.faults] for n in rivals}
    return [
        f"The rival '{name}' made no forecast: {causes[-1]}."
        for name, causes in faults.items()
        if causes and all(causes)
    ]
