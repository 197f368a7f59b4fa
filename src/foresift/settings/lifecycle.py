"""Settings of a job in production: its schedules, output, monitoring, limits and retention."""

import os
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from foresift.settings.base import Share, Strict, as_list
from foresift.settings.cron import Cron
from foresift.settings.durations import as_duration
from foresift.settings.notify import AlertKind, Notify
from foresift.settings.promotion import Promotion
from foresift.settings.reading import Texts, is_bucket, is_url, refuse_password

FILE_SUFFIXES = (".csv", ".parquet")


def _zone(name: str) -> str:
    from zoneinfo import ZoneInfo

    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone. Write one like Europe/Zurich.") from None
    return name


def _count_or_duration(given: Any) -> Any:
    if isinstance(given, bool) or str(given) == "0":
        raise ValueError("write how many to keep, from 1, or for how long, such as 90d.")
    return int(given) if str(given).isdecimal() else as_duration(given)


Limit = Annotated[timedelta, BeforeValidator(as_duration), Field(gt=timedelta(0))]
Keep = Annotated[int | timedelta, BeforeValidator(_count_or_duration)]
Alerts = Annotated[tuple[AlertKind, ...], BeforeValidator(as_list)]


def _by_default(written: str) -> Any:
    return Field(default=written, validate_default=True)


class Schedules(Strict):
    select: Cron | None = None
    """When `foresift serve` reruns the selection and judges its challengers, as a cron line."""
    forecast: Cron | None = None
    """When `foresift serve` forecasts with the champion, as a cron line."""
    timezone: Annotated[str, AfterValidator(_zone)] = "UTC"
    """The time zone of both."""


class Output(Strict):
    path: Annotated[str, BeforeValidator(lambda given: refuse_password(str(given)))]
    """A `.csv`, `.parquet` or `.xlsx` file, relative to the config or in a bucket, or the URL of a
    database."""
    table: Annotated[str, Field(min_length=1)] = "forecasts"
    """The table in a database, as `name` or `schema.name`. It is created if it is missing."""
    totals: Annotated[str, Field(min_length=1)] | None = None
    """The name of a file beside `path`, or of a table beside `table`, for the sums of `totals`."""
    keep: Literal["latest", "all"] | None = None
    """`latest` replaces earlier forecasts, and is the default for a file. `all` keeps one for
    each series and cutoff, and is the default for a table."""
    history: bool = True
    """Add the columns `issued_at` and `flag`, and under `keep: all` set aside the rows that are
    replaced."""
    password_env: str = "FORESIFT_DB_PASSWORD"
    """The environment variable that holds the database password."""

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, given: Any) -> Any:
        return given if isinstance(given, dict | Output) else {"path": given}

    @model_validator(mode="after")
    def _known_kind(self) -> Self:
        if self.is_workbook:
            if is_url(self.path) or self.accumulates or self.totals:
                raise ValueError(
                    "a workbook is a local file with the latest forecasts and their totals. Name a"
                    " .csv or .parquet file for a bucket, for 'keep: all' or for 'totals'."
                )
        elif not self.is_database and not self.path.endswith(FILE_SUFFIXES):
            raise ValueError("name a file that ends in .csv, .parquet or .xlsx, or a database URL.")
        if self.totals and not self.is_database and not self.totals.endswith(FILE_SUFFIXES):
            raise ValueError("'totals' must name a file that ends in .csv or .parquet.")
        if self.totals and self.of_totals().is_same_place(self):
            raise ValueError("'totals' needs a name of its own.")
        return self

    def of_totals(self) -> "Output":
        if self.is_database:
            return self.model_copy(update={"table": self.totals})
        folder, slash, _ = self.path.rpartition("/")
        return self.model_copy(update={"path": os.path.join(folder + slash, str(self.totals))})

    def is_same_place(self, other: "Output") -> bool:
        if is_url(self.path):
            return (self.path, self.table) == (other.path, other.table)
        return Path(self.path).resolve() == Path(other.path).resolve()

    @property
    def is_workbook(self) -> bool:
        return self.path.lower().endswith(".xlsx")

    @property
    def is_database(self) -> bool:
        return is_url(self.path) and not is_bucket(self.path)

    @property
    def accumulates(self) -> bool:
        return self.is_database if self.keep is None else self.keep == "all"


class Monitoring(Strict):
    stale_after: Annotated[timedelta, BeforeValidator(as_duration)] | None = None
    """How late a series' next value may be, such as `36h`. By default two periods, and at least
    two days (five for trading days); never for values without dates."""
    revision: Annotated[float, Field(ge=0)] = 1e-6
    """A past value is revised if it moves by more than this share of the series' mean size."""
    provisional: Annotated[int, Field(ge=0, le=100)] = 0
    """How many of the latest values may change without an alert."""
    window: Annotated[int, Field(ge=5, le=1_000)] = 24
    """How many of the latest one-step errors the error and coverage checks use."""
    significance: Share = 0.001
    """The level of the error, coverage and fit checks. It is low because they run so often."""
    reselect_on: Alerts = ()
    """The alerts that start a new selection."""
    gross_revision: Annotated[float, Field(gt=0)] = 0.25
    """The data is `suspect` if most of a series' values, or of its last 12, move by more than
    this share of their size."""
    hold_suspect: bool = True
    """Hold back the forecasts of `suspect` data."""
    hold_on: Alerts = ()
    """Further alerts that hold a series' forecast back."""


class TimeLimits(Strict):
    forecast: Limit | None = _by_default("2h")
    """A forecast that takes longer fails. `null` sets no limit."""
    select: Limit | None = _by_default("24h")
    """The same for a selection."""
    lock: Limit = _by_default("5min")
    """How long a forecast waits for another of its job, or for a lock on its output."""


class Retention(Strict):
    forecasts: Keep | None = None
    """The forecast runs to keep: a number, or an age such as `90d`. By default all."""
    selections: Keep | None = None
    """The same for selections, promotions and rollbacks."""
    versions: Annotated[int, Field(ge=1)] = 10
    """How many of the champion's latest versions stay, and how many rollbacks stay possible."""

    @model_validator(mode="before")
    @classmethod
    def _from_one_limit(cls, given: Any) -> Any:
        if isinstance(given, dict | Retention):
            return given
        return {"forecasts": given, "selections": given}


class LifecycleSettings(Strict):
    schedules: Schedules = Field(default_factory=Schedules)
    """When the two production flows run."""
    output: Output | None = None
    """Where `foresift forecast` writes, besides MLflow."""
    closed: Texts = ()
    """Series that have closed for good. A job neither waits for them nor forecasts them, and its
    totals leave them out."""
    promotion: Promotion | None = Field(default_factory=Promotion)
    """When a new selection replaces the champion. `false` keeps selections out of the registry."""
    monitoring: Monitoring = Field(default_factory=Monitoring)
    """The checks that every forecast run makes."""
    notify: Notify = Field(default_factory=Notify, exclude=True)
    """Who is told of alerts and failures. It is neither logged nor recorded."""
    time_limits: TimeLimits = Field(default_factory=TimeLimits)
    """How long a run may take or wait."""
    retention: Retention | None = None
    """What pruning keeps after each run. A number or an age alone stands for `forecasts` and
    `selections`. By default nothing is removed."""

    @field_validator("promotion", mode="before")
    @classmethod
    def _read_promotion_switch(cls, given: Any) -> Any:
        return {} if given is True else None if given is False else given
