"""Settings that say how to read the data."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationError,
    field_serializer,
    model_validator,
)

from foresift.errors import SettingsError
from foresift.settings.base import Formerly, Strict, as_list
from foresift.settings.frequencies import parse_frequency

RegressorStep = Literal["log", "diff", "seasonal_diff", "growth"]
Aggregation = Literal["sum", "mean", "median", "min", "max", "first", "last"]

EVENTS, CLOSURE = "events", "declared closure"
"""The two regressors that `events` is read into."""

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}
_PASSWORD = re.compile(
    r"://[^/:]*:(?!\$\{\w+\}@|@|\d+/).+@|(?:password|passwd|pwd)(?:=|%3D)(?!\$\{)", re.IGNORECASE
)


class Regressor(Strict):
    transform: Annotated[tuple[RegressorStep, ...], BeforeValidator(as_list)] = ()
    """Steps applied to this regressor alone."""
    known: Literal["past", "future"] = "past"
    """`past`: known up to each origin. `future`: known in advance, like a price or a holiday."""
    categorical: bool | None = None
    """Each value is a category with a 0/1 column of its own. By default if the column is text."""


def is_url(data: Any) -> bool:
    """Whether `data` names a web address or a database rather than a path."""
    return isinstance(data, str) and re.match(r"[A-Za-z][\w+.-]+://", data) is not None


def is_bucket(data: Any) -> bool:
    """Whether `data` is the URL of a file or folder on S3, GCS or Azure."""
    return isinstance(data, str) and re.match(r"(?i)(s3|gs|gcs|abfss?)://", data) is not None


def is_database(data: Any) -> bool:
    return is_url(data) and not is_bucket(data) and not re.match(r"(?i)(https?|file)://", data)


def refuse_password(data: Any) -> Any:
    """Settings are logged and recorded, so they must hold no password."""
    if is_bucket(data) and (_PASSWORD.search(data) or "?" in data):
        raise SettingsError(
            "The URL of a bucket takes neither credentials nor options. Set them in the "
            "environment, as with AWS_ACCESS_KEY_ID and AWS_ENDPOINT_URL."
        )
    if is_url(data) and _PASSWORD.search(data):
        # Not a ValueError, whose report would quote the URL.
        raise SettingsError(
            "The URL holds a password, which would reach logs and records. Take it out and put "
            "it in the environment variable FORESIFT_DB_PASSWORD, or write ${NAME} in its place."
        )
    return data


def _by_name(given: Any) -> Any:
    if isinstance(given, dict):
        return {str(name): options or {} for name, options in given.items()}
    return {str(name): {} for name in as_list(given) or ()}


def _as_text(given: Any) -> Any:
    """Let a number stand for a name, as in `target: 4` or `series: [101, 102]`."""
    if isinstance(given, list | tuple):
        return tuple(_as_text(item) for item in given)
    return str(given) if isinstance(given, int | float) and not isinstance(given, bool) else given


def _as_names(given: Any) -> Any:
    names = _as_text(given)
    return names[0] if isinstance(names, tuple) and len(names) == 1 else names


def _as_texts(given: Any) -> Any:
    return _as_text(as_list(given) or ())


def _frequency(text: str) -> str:
    parse_frequency(text)
    return text


def _timezone(name: str) -> str:
    from zoneinfo import ZoneInfo

    if not re.fullmatch(r"[+-](0\d|1[0-4]):[0-5]\d", name):
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(
                f"{name!r} is not a time zone. Write a name such as Europe/Zurich or UTC."
            ) from None
    return name


def _encoding(name: str) -> str:
    try:
        "".encode(name)
    except LookupError:
        raise ValueError(f"{name!r} is not an encoding. Try utf-8, utf-16 or cp1252.") from None
    return name


def _separator(given: str) -> str:
    mark = _SEPARATORS.get(given.lower(), given)
    if len(mark) != 1 or mark in '"\r\n':
        raise ValueError(f"write one character, or one of: {', '.join(_SEPARATORS)}.")
    return mark


Source = Annotated[Any, AfterValidator(refuse_password)]
Names = Annotated[str | tuple[str, ...] | None, BeforeValidator(_as_names)]
Texts = Annotated[tuple[str, ...], BeforeValidator(_as_texts)]


class HolidayCalendar(Strict):
    country: str | None = None
    """A country such as DE, or a market such as NYSE."""
    subdivision: Annotated[str | None, BeforeValidator(_as_text)] = None
    """A state or province of the country, such as BY."""
    column: Annotated[str | None, BeforeValidator(_as_text)] = None
    """In place of `country`: the column that gives each series' own, as DE or DE-BY."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.country) == bool(self.column) or (self.column and self.subdivision):
            raise ValueError("give 'country', with or without 'subdivision', or else 'column'.")
        return self

    @property
    def place(self) -> str:
        return "-".join(filter(None, (self.country, self.subdivision)))


def _as_calendar(given: Any) -> Any:
    if isinstance(given, bool):
        raise ValueError("write a country, such as DE or 'NO', or leave the key out.")
    if isinstance(given, str):
        column = given.removeprefix("column:").strip()
        return {"column": column} if given.startswith("column:") else {"country": given}
    return given


class ReadSettings(Strict):
    data: Source = None
    """The data: a file, folder or glob relative to the config or in a bucket, a web address or a
    database URL."""
    time: Names = None
    """The column of dates, or several such as `[year, month]`. Inferred when unambiguous."""
    target: Names = None
    """The column to forecast, by name or by number from 1; a list makes each a series. Inferred
    when unambiguous."""
    id: Names = None
    """The column that names the series of a panel, or several; `none` makes one series. Inferred
    when unambiguous."""
    series: Texts = ()
    """The series to keep. All by default."""
    regressors: Annotated[dict[str, Regressor], BeforeValidator(_by_name)] = {}
    """Columns that models may use: a list, `all`, or a mapping to options. The key `all` gives
    the options of every numeric column that is not named."""
    drivers: Texts = ()
    """Regressors that are known in advance, such as a price or a promotion. Short for
    `regressors: {price: {known: future}}`."""
    future: Source = None
    """A second table with the coming values of the regressors that are known in advance."""
    future_query: str | None = None
    """The SQL query for that table, which runs on `future` or, without that, on `data`."""
    holidays: Annotated[HolidayCalendar | None, BeforeValidator(_as_calendar)] = None
    """Whose holidays apply: a country (DE), a part of one (DE-BY), a market (NYSE), or
    `{column: country}`."""
    events: Source = None
    """Your own calendar: a table with the columns `name`, `start` and `end`, and optionally the
    id columns and `closed`. A file, or the rows as a list."""
    calendar: Annotated[Literal["business", "plain"] | None, Formerly("plain")] = None
    """`business` adds observed days, bridge days, working days, Easter, Black Friday and the weeks
    around moving feasts to the effects. The default for automatic pools."""
    week_dates: Literal["start", "end"] | None = None
    """Whether a week has the date of its first day or its last, which places holidays and events.
    By default a week that is dated from Friday to Sunday ends on its date."""
    categories: Annotated[Literal["shrunk", "separate"] | None, Formerly("separate")] = None
    """The values of a text regressor. `shrunk` draws their effects toward a common one, the more
    the rarer they are. The default for automatic pools."""
    new_series: Annotated[Literal["panel", "skip"] | None, Formerly("skip")] = None
    """A series that has a plan but no history. `panel` forecasts it from the other series, and is
    the default for automatic pools."""
    static: Texts = ()
    """Columns that hold one fact about each series, such as the type of a store."""
    freq: Annotated[str, BeforeValidator(_as_text), AfterValidator(_frequency)] | None = None
    """The frequency, such as monthly, trading or 15min. Inferred from the dates."""
    season: Annotated[tuple[Annotated[int, Field(ge=1)], ...] | None, BeforeValidator(as_list)] = (
        None
    )
    """Periods in a season, or a list of two. Inferred from the frequency; 1 means none."""
    timezone: Annotated[str, AfterValidator(_timezone)] | None = None
    """The time zone of dates that name none."""
    aggregate: Aggregation | None = None
    """How to combine the values of one date, or of one period of a coarser `freq`."""
    gaps: Annotated[Literal["fill", "zero", "error"] | None, Formerly("fill")] = None
    """`fill`: from earlier values. `zero`: a missing value is an observed 0. `error`: refuse. By
    default `zero` for sums of order lines, and otherwise `fill`."""
    max_gap_share: Annotated[Annotated[float, Field(ge=0, le=1)] | None, Formerly(0.15)] = None
    """Refuse a series of which more than this share, and more than two points, would be filled."""
    long_gaps: Annotated[Literal["typical", "last"] | None, Formerly("last")] = None
    """What fills a gap beyond its third period. `typical`: the median of the last few seasons.
    `last`: the last value, as before that. By default `typical` for automatic pools."""
    align_ends: Annotated[bool | None, Formerly(False)] = None
    """Take the periods that a series stops short of its panel as gaps, so that all are forecast
    for the same dates. By default only for sums of order lines."""
    missing: Texts = ()
    """Marks for a missing value besides the usual ones, such as -999."""
    layout: Literal["long", "wide", "across"] | None = None
    """`long`: a row for each value. `wide`: a column for each series. `across`: a column for each
    period. Inferred."""
    format: Literal["text", "excel", "parquet", "arrow", "json", "tsf"] | None = None
    """The kind of file. Inferred from its first bytes."""
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    """The encoding of a text file. Inferred."""
    separator: Annotated[str, AfterValidator(_separator)] | None = None
    """The character between cells, or `tab` or `space`. Inferred."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Inferred."""
    header: Annotated[int, Field(ge=0)] | None = None
    """The line that names the columns, from 1; 0 if there is none. Inferred."""
    sheet: Annotated[str | None, BeforeValidator(_as_text)] = None
    """The sheet of a workbook, by name or by number from 1. Inferred when only one holds data."""
    dayfirst: bool | None = None
    """Whether 01/02/2020 is the first of February. Inferred from the whole column."""
    date_format: str | None = None
    """A strptime pattern such as `%d.%m.%y`, or `serial`, `unix` or `counter`. Inferred."""
    query: str | None = None
    """The SQL query to run when `data` is a database URL."""
    query_timeout: Annotated[Annotated[float, Field(gt=0, le=1e6)] | None, Formerly(None)] = 600
    """The seconds that the query may take, with any wait for a lock. `null` sets no limit."""
    password_env: str = "FORESIFT_DB_PASSWORD"
    """The environment variable that holds the database password."""
    max_bytes: Annotated[int, Field(ge=1)] = 8 * 2**30
    """The limit on the size of the data after decompression."""
    max_rows: Annotated[int, Field(ge=1)] = 100_000_000
    """The limit on the number of rows of a file or a query."""
    max_columns: Annotated[int, Field(ge=1)] = 100_000
    """The limit on the number of columns."""

    @property
    def plan_source(self) -> Any:
        """Where the table of coming values is, if there is one."""
        return self.data if self.future is None and self.future_query else self.future

    @model_validator(mode="before")
    @classmethod
    def _declare_drivers(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.get("drivers") is None:
            return given
        regressors = _by_name(given.get("regressors"))
        for name in map(str, _as_texts(given["drivers"])):
            options = regressors.get(name, {})
            if isinstance(options, Regressor):
                options = options.model_dump(exclude_unset=True)
            if not isinstance(options, dict) or options.get("known", "future") != "future":
                raise ValueError(
                    f"'{name}' is among 'drivers', which are known in advance, but 'regressors'"
                    " says otherwise. Remove one of the two."
                )
            regressors[name] = options | {"known": "future"}
        return given | {"regressors": regressors}

    @field_serializer("events")
    def _rows_alone(self, events: Any) -> Any:
        """Like `data`, a source is not stored. The rows that were read from it are."""
        return events if isinstance(events, list) else None

    def options_of(self, column: str) -> Regressor:
        """The options of a regressor, or of one of its categories, such as `campaign=TV`."""
        owners = [name for name in self.regressors if f"{column}=".startswith(f"{name}=")]
        if self.events is not None and column.partition("=")[0] in (EVENTS, CLOSURE):
            return Regressor(known="future")
        return self.regressors.get(max(owners, key=len, default="all")) or Regressor()

    def own_pools(self) -> tuple[Any, ...]:
        """The pools that the user described. These settings alone describe none."""
        return ()

    def long_gap_rule(self) -> str:
        """`long_gaps`, with its default resolved."""
        return self.long_gaps or ("last" if self.own_pools() else "typical")

    def calendar_rule(self) -> str:
        """`calendar`, with its default resolved."""
        return self.calendar or ("plain" if self.own_pools() else "business")

    def category_rule(self) -> str:
        """`categories`, with its default resolved."""
        return self.categories or ("separate" if self.own_pools() else "shrunk")

    def new_series_rule(self) -> str:
        """`new_series`, with its default resolved."""
        return self.new_series or ("skip" if self.own_pools() else "panel")


def reading_settings(given: dict[str, Any]) -> ReadSettings:
    try:
        return ReadSettings(**given)
    except ValidationError as error:
        fault = error.errors()[-1]
        place = f"`{fault['loc'][0]}`: " if fault["loc"] else ""
        raise SettingsError(place + fault["msg"].removeprefix("Value error, ")) from None
