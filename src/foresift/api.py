"""`foresift.select`: the whole chain in memory, with no server and no files."""

import warnings
from pathlib import Path
from typing import Any

from foresift.chain.batch import run_batch
from foresift.chain.ingest import ingest
from foresift.chain.plan import Plan
from foresift.data.panel import Panel
from foresift.errors import ForesiftWarning, SettingsError
from foresift.result import Result
from foresift.settings.loading import CONFIG_SUFFIXES, load_settings, parse_settings
from foresift.tables import Tables, concatenate


def select(data: Any = None, **settings: Any) -> Result:
    """Choose a model for each series and horizon, test the choice, and forecast with it.

    `data` is a path, a long DataFrame, a Series or a 1-D array; or the path of a YAML config.
    The keywords are the keys of a config.
    """
    if data is None:
        raise SettingsError("there is no data. Pass a path, a DataFrame, a Series or an array.")
    if isinstance(data, str | Path) and Path(data).suffix.lower() in CONFIG_SUFFIXES:
        ingested = ingest(load_settings(data, settings))
    else:
        ingested = ingest(parse_settings(settings), data)
    for sentence in ingested.source["warnings"]:
        warnings.warn(sentence, ForesiftWarning, stacklevel=2)
    _warn_of_repairs(ingested.panel)
    return ingested.result(run_panel(ingested.plan, ingested.panel))


def run_panel(plan: Plan, panel: Panel) -> Tables:
    return concatenate([run_batch(plan, panel.take(batch)) for batch in plan.batches(panel)])


def _warn_of_repairs(panel: Panel) -> None:
    repaired = [i for i, sentences in enumerate(panel.warnings) if sentences]
    if repaired:
        others = f" See `events` for {len(repaired) - 1} more series." if repaired[1:] else ""
        first = " ".join(panel.warnings[repaired[0]])
        warnings.warn(f"{panel.ids[repaired[0]]}: {first}{others}", ForesiftWarning, stacklevel=3)
