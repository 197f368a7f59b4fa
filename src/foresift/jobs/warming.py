"""Compile kernels by running small jobs in memory: a selection and a refit."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from foresift.chain.ingest import Ingested, ingest
from foresift.errors import DataError
from foresift.hierarchy.aggregation import parts_of, with_totals
from foresift.jobs.selection import select_in_memory
from foresift.production.models import Models
from foresift.settings.loading import parse_settings
from foresift.settings.reading import HolidayCalendar, ReadSettings
from foresift.settings.schema import Settings

logger = logging.getLogger(__name__)

MOST_SERIES = 30
"""Of a config's own data."""
_CALENDARS = {"monthly": ("MS", 12, 96), "daily": ("D", 7, 800), "hourly": ("h", 24, 720)}
"""Pandas' name, the season, and a length that reaches the longer season's models too."""
_DRIVERS = {"regressors": {"price": {"known": "future"}, "visits": {}}, "holidays": "US"}
_PANEL_JOB = {"horizon": 7, "drivers": ["price", "campaign"], "holidays": "US", "pooled": True}
_PANEL_JOB |= {"hierarchy": [["store"], ["item"]], "totals": [7], "target": "y"}


def warm_defaults() -> None:
    for name, calendar in _CALENDARS.items():
        for drivers in ({}, _DRIVERS):
            logger.info("Warming up on %s data%s", name, " with drivers" * bool(drivers))
            settings = parse_settings({"horizon": 3, **drivers})
            table = simulated(*calendar, settings)
            _exercise(ingest(settings, table))
            _exercise(ingest(settings, table[table["unique_id"] == "seasonal"]))
    logger.info("Warming up on a hierarchy of daily sales")
    settings = parse_settings(_PANEL_JOB)
    table = simulated("D", 7, 400, settings).rename(columns={"unique_id": "item"})
    table["campaign"] = np.where(table["campaign"] > 1.8, "TV", "")
    table.loc[(table["ds"].dt.day_of_week == 6) & table["y"].notna(), "y"] = 0
    stores = [table.assign(store=f"s{i}", y=table["y"] * (1 + i)) for i in range(MOST_SERIES // 5)]
    _exercise(ingest(settings, pd.concat(stores, ignore_index=True)))


def warm_config(settings: Settings) -> None:
    """On some of the config's series; or, where its data is not at hand, on simulated ones."""
    logger.info("Warming up for %s", settings.name)
    try:
        ingested = ingest(settings)
    except DataError as error:
        logger.warning("%s Simulated data takes its place.", error)
        reading = {key: getattr(ReadSettings(), key) for key in ReadSettings.model_fields}
        reading["regressors"] = settings.regressors
        reading["holidays"] = settings.holidays and HolidayCalendar(country="US")
        settings = settings.model_copy(update=reading | {"hierarchy": ()})
        for calendar in _CALENDARS.values():
            _exercise(ingest(settings, simulated(*calendar, settings)))
        return
    panel = parts_of(ingested.panel) if settings.hierarchy else ingested.panel
    live = np.flatnonzero(panel.lengths)
    panel = panel.take(live[:: -(-len(live) // MOST_SERIES)])
    panel = with_totals(panel, settings.hierarchy) if settings.hierarchy else panel
    _exercise(replace(ingested, panel=panel))


def _exercise(ingested: Ingested) -> None:
    Models.of(select_in_memory(ingested), "").refit(ingested.panel)


def simulated(frequency: str, season: int, length: int, settings: Settings) -> pd.DataFrame:
    """A series for each way in which the automatic pools branch, with the job's regressors."""
    rng, time = np.random.default_rng(0), np.arange(length + (settings.horizon or 2 * season))
    wave, noise = np.sin(2 * np.pi * time / season), rng.normal(size=(3, len(time)))
    series = {
        "seasonal": 100 + 0.05 * time + 10 * wave + noise[0],
        "growing": np.exp(2 + time / length + 0.2 * wave + 0.03 * noise[1]),
        "wandering": noise[2].cumsum(),
        "gappy": np.where(time % 29 == 9, np.nan, 50 + noise[1]),
        "sparse": 1.0 * rng.poisson(0.4, len(time)),
    }
    names = [name for name in (*settings.regressors, *settings.named_regressors()) if name != "all"]
    names += ["regressor"] * ("all" in (*settings.regressors, *settings.named_regressors()))
    dates = pd.date_range("2000-01-01", periods=len(time), freq=frequency)
    tables = []
    for name, values in series.items():
        drivers = {driver: rng.uniform(1, 2, len(time)) for driver in names}
        effect = 1 + 0.2 * sum(drivers.values())
        y = np.where(time < length, values * effect, np.nan)
        table = pd.DataFrame({"unique_id": name, "ds": dates, "y": y, **drivers})
        tables.append(table if drivers else table[:length])
    return pd.concat(tables, ignore_index=True)
