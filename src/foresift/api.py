"""`foresift.select`: the whole chain in memory, with no server and no files."""

import warnings
from pathlib import Path
from typing import Any

from foresift.chain.ingest import Ingested, ingest
from foresift.chain.run import run_panel
from foresift.data.panel import Panel
from foresift.errors import ForesiftWarning, SettingsError
from foresift.result import Result
from foresift.settings.loading import CONFIG_SUFFIXES, load_settings, parse_settings


def select(data: Any = None, **settings: Any) -> Result:
    """Choose a model for each series and horizon, test the choice, and forecast with it.

    `data` is a path, a long DataFrame, a Series or a 1-D array; or the path of a YAML config.
    The keywords are the keys of a config.
    """
    ingested = ingest_given(data, settings)
    plan, panel = ingested.plan, ingested.panel
    for sentence in ingested.source["warnings"]:
        warnings.warn(sentence, ForesiftWarning, stacklevel=2)
    _warn_of_repairs(panel)
    return Result(plan.settings, run_panel(plan, panel), plan.decision, ingested.source, panel)


def ingest_given(data: Any, settings: dict[str, Any]) -> Ingested:
    if data is None:
        raise SettingsError("there is no data. Pass a path, a DataFrame, a Series or an array.")
    if isinstance(data, str | Path) and Path(data).suffix.lower() in CONFIG_SUFFIXES:
        return ingest(load_settings(data, settings))
    return ingest(parse_settings(settings), data)


def _warn_of_repairs(panel: Panel) -> None:
    repaired = [i for i, sentences in enumerate(panel.warnings) if sentences]
    if repaired:
        others = f" See `events` for {len(repaired) - 1} more series." if repaired[1:] else ""
        first = " ".join(panel.warnings[repaired[0]])
        warnings.warn(f"{panel.ids[repaired[0]]}: {first}{others}", ForesiftWarning, stacklevel=3)
