"""Settings of a job in production: its schedules, its output, promotion and monitoring."""

import re
from datetime import timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from foresift.settings.base import Share, Strict, as_list
from foresift.settings.promotion import Promotion
from foresift.settings.reading import is_url, refuse_password

AlertKind = Literal["stale", "revised", "error", "coverage", "fit", "no_champion"]
FILE_SUFFIXES = (".csv", ".parquet")

_CRON_FIELDS = (
    ("minute", 0, 59, ""),
    ("hour", 0, 23, ""),
    ("day", 1, 31, "l"),
    ("month", 1, 12, "jan feb mar apr may jun jul aug sep oct nov dec"),
    ("weekday", 0, 7, "sun mon tue wed thu fri sat"),
)
_CRON_WORDS = ("@hourly", "@daily", "@weekly", "@monthly", "@yearly")
_SECONDS = {"s": 1, "min": 60, "h": 3_600, "d": 86_400, "w": 604_800}


def _cron(text: str) -> str:
    fields = text.lower().split()
    if text in _CRON_WORDS:
        return text
    if len(fields) != len(_CRON_FIELDS):
        raise ValueError(
            f"{text!r} is not a cron line. Write minute, hour, day, month and weekday, as in"
            " '0 6 * * *' for six every morning."
        )
    for field, (name, low, high, words) in zip(fields, _CRON_FIELDS, strict=True):
        for item in field.split(","):
            span = re.fullmatch(r"(?:\*|(\w+)(?:-(\w+))?)(?:/[1-9]\d*|#[1-5])?", item)
            if span is None or not all(
                end in words.split() or (end.isdecimal() and low <= int(end) <= high)
                for end in filter(None, span.groups())
            ):
                raise ValueError(f"in {text!r}, the {name} {item!r} is not from {low} to {high}.")
    return text


def _zone(name: str) -> str:
    from zoneinfo import ZoneInfo

    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone. Write one like Europe/Zurich.") from None
    return name


def _duration(given: Any) -> Any:
    if isinstance(given, timedelta) or str(given).startswith("P"):
        return given
    found = re.fullmatch(r"(\d{1,6}(?:\.\d+)?) *(s|min|h|d|w)[a-z]*", str(given).strip())
    if found is None:
        raise ValueError(f"{given!r} is not a length of time. Write 90min, 36h, 3d or 2w.")
    return timedelta(seconds=float(found[1]) * _SECONDS[found[2]])


Cron = Annotated[str, AfterValidator(_cron)]


class Schedules(Strict):
    select: Cron | None = None
    """When `foresift serve` reruns the selection and judges its challengers, as a cron line."""
    forecast: Cron | None = None
    """When `foresift serve` forecasts with the champion, as a cron line."""
    timezone: Annotated[str, AfterValidator(_zone)] = "UTC"
    """The time zone of both."""


class Output(Strict):
    path: Annotated[str, BeforeValidator(lambda given: refuse_password(str(given)))]
    """A `.csv` or `.parquet` file, relative to the config, or the URL of a database."""
    table: Annotated[str, Field(min_length=1)] = "forecasts"
    """The table in a database, as `name` or `schema.name`. It is created if it is missing."""
    keep: Literal["latest", "all"] | None = None
    """`latest` replaces earlier forecasts, and is the default for a file. `all` keeps one for
    each series and cutoff, and is the default for a table."""
    password_env: str = "FORESIFT_DB_PASSWORD"
    """The environment variable that holds the database password."""

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, given: Any) -> Any:
        return given if isinstance(given, dict | Output) else {"path": given}

    @model_validator(mode="after")
    def _known_kind(self) -> Self:
        if not is_url(self.path) and not self.path.endswith(FILE_SUFFIXES):
            raise ValueError("name a file that ends in .csv or .parquet, or a database URL.")
        return self

    @property
    def accumulates(self) -> bool:
        return is_url(self.path) if self.keep is None else self.keep == "all"


class Monitoring(Strict):
    stale_after: Annotated[timedelta, BeforeValidator(_duration)] | None = None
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
    reselect_on: Annotated[tuple[AlertKind, ...], BeforeValidator(as_list)] = ()
    """The alerts that start a new selection."""


class LifecycleSettings(Strict):
    schedules: Schedules = Field(default_factory=Schedules)
    """When the two production flows run."""
    output: Output | None = None
    """Where `foresift forecast` writes, besides MLflow."""
    promotion: Promotion | None = Field(default_factory=Promotion)
    """When a new selection replaces the champion. `false` keeps selections out of the registry."""
    monitoring: Monitoring = Field(default_factory=Monitoring)
    """The checks that every forecast run makes."""

    @field_validator("promotion", mode="before")
    @classmethod
    def _read_promotion_switch(cls, given: Any) -> Any:
        return {} if given is True else None if given is False else given
