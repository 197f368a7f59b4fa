"""What the reader found, guessed and repaired."""

from dataclasses import asdict, dataclass, field
from typing import Any

from foresift.errors import DataError


class OpenChoice(DataError):
    """The data holds several things that could be forecast, and a setting must choose one."""

    def __init__(self, message: str, example: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.example = example or {}


@dataclass(frozen=True)
class Guess:
    setting: str
    """The setting that overrides the guess."""
    value: Any
    reason: str


@dataclass(frozen=True)
class ReadReport:
    source: str
    """Where the data came from, without any password or token."""
    source_sha256: str
    """Of the file's bytes; of the content for a frame, a folder or a query."""
    time: str | None
    target: str | None
    id: str | None
    frequency: str = ""
    columns: tuple[str, ...] = ()
    guesses: tuple[Guess, ...] = ()
    repairs: dict[str, int] = field(default_factory=dict)
    """How often each kind of repair was made."""
    warnings: tuple[str, ...] = ()
    """About the whole table. The panel holds those about one series."""
    future: str | None = None
    future_sha256: str | None = None
    events: str | None = None
    events_sha256: str | None = None
    """Like `source` and its hash, for the tables of these two settings."""

    def to_dict(self) -> dict[str, Any]:
        fields = asdict(self)
        return {
            key: list(item) if isinstance(item, tuple) else item for key, item in fields.items()
        }


@dataclass
class Notes:
    """Collects the report while the data is read."""

    guesses: list[Guess] = field(default_factory=list)
    repairs: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    sources: dict[str, Any] = field(default_factory=dict)
    """The report's fields about the further tables that were read."""

    def source(self, setting: str, description: str, sha256: str) -> None:
        self.sources |= {setting: description, f"{setting}_sha256": sha256}

    def guess(self, setting: str, value: Any, reason: str) -> None:
        if not any((made.setting, made.value) == (setting, value) for made in self.guesses):
            self.guesses.append(Guess(setting, value, reason))

    def guessed(self, setting: str) -> Any:
        return next((made.value for made in self.guesses if made.setting == setting), None)

    def count(self, repair: str, times: Any = 1) -> None:
        if times:
            self.repairs[repair] = self.repairs.get(repair, 0) + int(times)

    def warn(self, sentence: str) -> None:
        if sentence not in self.warnings:
            self.warnings.append(sentence)


def about_table(setting: str, sentence: str) -> str:
    """What the reader said of a further table, to which the data's `encoding` does not apply."""
    return f"In the `{setting}` table: " + sentence.replace("set `encoding`", "save it as UTF-8")


def counted(number: Any, noun: str) -> str:
    return f"{int(number):,} {noun}{'' if number == 1 else 's'}"


def listed(items: Any, most: int = 8) -> str:
    """The first few items, quoted and cut to a readable length."""
    texts = [str(item) for item in items]
    shown = ", ".join(repr(text if len(text) <= 60 else text[:59] + "…") for text in texts[:most])
    return shown + (f" and {len(texts) - most:,} more" if len(texts) > most else "")
