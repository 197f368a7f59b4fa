"""`foresift inspect`: how a file was read and why, with a starter config."""

from __future__ import annotations

import argparse
import json
import os
import re
import sys
from typing import TYPE_CHECKING, Any

from foresift.cli.read_flags import add_read_flags, read_overrides
from foresift.errors import DataError

if TYPE_CHECKING:
    from foresift.data.reading import Dataset
    from foresift.data.report import OpenChoice

SHOWN_SERIES = 10
JSON_SERIES = 1000
_PLACES = ("data", "future", "events")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", metavar="DATA", help="a file, folder, glob, URL or YAML config")
    parser.add_argument("--json", action="store_true", help="print the findings as JSON")
    add_read_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from foresift.settings.reading import reading_settings

    given = _given(arguments.data) | read_overrides(arguments)
    reading_settings(given)  # a wrong flag is refused before the slow imports
    dataset, choices = _load_with_examples(given)
    findings = _findings(dataset, given, choices)
    text = json.dumps(findings, indent=2) if arguments.json else _as_text(findings)
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))
    return 0


def _load_with_examples(given: dict[str, Any]) -> tuple[Dataset, list[OpenChoice]]:
    """Read on past each choice that only the user can make, taking one option as an example."""
    from foresift.data.reading import load
    from foresift.data.report import OpenChoice
    from foresift.settings.reading import reading_settings

    choices: list[OpenChoice] = []
    while True:
        try:
            return load(None, reading_settings(given)), choices
        except OpenChoice as choice:
            if choice.example.keys() & given.keys():
                raise
            choices.append(choice)
            given = given | choice.example
        except DataError:
            if choices:
                raise choices[0] from None
            raise


def _given(source: str) -> dict[str, Any]:
    """The reading settings of a config, or just the data."""
    from foresift.settings.reading import ReadSettings, is_url
    from foresift.settings.yaml_file import read_config

    if is_url(source) or not source.lower().endswith((".yaml", ".yml")):
        return {"data": source}
    given = {
        key: item for key, item in read_config(source).items() if key in ReadSettings.model_fields
    }
    for key in _PLACES:
        if isinstance(given.get(key), str) and not is_url(given[key]):
            given[key] = os.path.join(os.path.dirname(source), os.path.expanduser(given[key]))
    return given


def _findings(dataset: Dataset, given: dict[str, Any], choices: list[OpenChoice]) -> dict[str, Any]:
    panel = dataset.panel
    # Series in trouble come first, so that a long list does not hide them.
    order = sorted(range(len(panel)), key=lambda i: (not panel.problems[i], not panel.warnings[i]))
    return dataset.report.to_dict() | {
        "seasons": list(panel.seasons),
        "timezone": panel.calendar.timezone,
        "regressors": list(panel.regressor_names),
        "static": list(panel.static),
        "holidays": list(panel.holidays.names) if panel.holidays else [],
        "series_count": len(panel),
        "unusable_count": sum(map(bool, panel.problems)),
        "value_count": int(panel.observed.sum()),
        "series": [_series(dataset, series) for series in order[:JSON_SERIES]],
        "choices": [{"question": str(choice), "example": choice.example} for choice in choices],
        "config": _starter_config(dataset, given, choices),
    }


def _series(dataset: Dataset, series: int) -> dict[str, Any]:
    panel = dataset.panel
    rows = slice(panel.offsets[series], panel.offsets[series + 1])
    observed = panel.observed[rows]
    values, stamps = panel.values[rows][observed], panel.stamps[rows][observed]
    entry = {
        "unique_id": panel.ids[series],
        "count": len(values),
        "filled": len(observed) - len(values),
        "problem": panel.problems[series],
        "warnings": list(panel.warnings[series]),
    }
    if len(values):
        entry["first"], entry["last"] = (
            {"ds": panel.calendar.label(stamps[end]), "y": float(values[end])} for end in (0, -1)
        )
        entry["sum"] = float(values.sum())
    return entry


def _starter_config(dataset: Dataset, given: dict[str, Any], choices: list[OpenChoice]) -> str:
    """A config that reads the data the same way, with the choice of columns made explicit."""
    import yaml

    # A config's paths are relative to it, and this one may be saved anywhere.
    places = {key: _anywhere(given[key]) for key in _PLACES if isinstance(given.get(key), str)}
    config: dict[str, Any] = dict(places)
    for guess in dataset.report.guesses:
        if guess.setting in ("time", "target", "id", "layout", "sheet", "dayfirst", "decimal"):
            config[guess.setting] = guess.value
    for choice in choices:
        config |= choice.example
    config |= given | places
    season = dataset.panel.seasons[0] if dataset.panel.seasons else 5
    config["horizon"] = season if season <= 48 else 13
    return yaml.safe_dump(config, sort_keys=False, allow_unicode=True, width=1000)


def _anywhere(place: str) -> str:
    from foresift.settings.reading import is_url

    if not is_url(place):
        return os.path.abspath(os.path.expanduser(place))
    # Secrets in the address come from the environment, so that the config can be shared.
    return re.sub(
        r"(?i)([?&][\w-]*(?:key|token|secret|sig)\w*=)(?!\$\{)[^&#]*", r"\1${DATA_TOKEN}", place
    )


def _as_text(findings: dict[str, Any]) -> str:
    zone = f", {findings['timezone']}" if findings["timezone"] else ""
    unusable = f", {findings['unusable_count']:,} unusable" if findings["unusable_count"] else ""
    seasons = " and ".join(map(str, findings["seasons"])) or "none"
    facts = {
        "series": f"{findings['series_count']:,} ({findings['value_count']:,} values{unusable})",
        "time": findings["time"] or "the order of the rows",
        "target": findings["target"],
        "id": findings["id"],
        "regressors": ", ".join(findings["regressors"]),
        "static": ", ".join(findings["static"]),
        "holidays": ", ".join(findings["holidays"]),
        "frequency": f"{findings['frequency']}{zone}; season {seasons}",
    }
    sections = {
        findings["source"]: [f"{name:<11}{fact[:200]}" for name, fact in facts.items() if fact],
        "Yours to choose (a run stops until you do)": [
            f"{choice['question']} Shown here: {_settings(choice['example'])}."
            for choice in findings["choices"]
        ],
        "Guesses (each can be overridden by its setting or flag)": [
            f"{guess['setting']}: {_shown(guess['value'])}{guess['reason']}"
            for guess in findings["guesses"]
        ],
        "Repairs": [f"{count:>7,}  {repair}" for repair, count in findings["repairs"].items()],
        "Warnings": findings["warnings"],
        "Series": _series_lines(findings),
    }
    blocks = [
        "\n".join(map(_printable, [title, *(f"  {line}" for line in lines)]))
        for title, lines in sections.items()
        if lines
    ]
    return "\n\n".join([*blocks, f"# Starter config\n{findings['config'].rstrip()}"])


def _settings(example: dict[str, Any]) -> str:
    return ", ".join(f"{key}: {_shown(value).rstrip('; ')}" for key, value in example.items())


def _shown(value: Any) -> str:
    return "" if value is None else f"{json.dumps(value, ensure_ascii=False)}; "


def _series_lines(findings: dict[str, Any]) -> list[str]:
    usable = [entry for entry in findings["series"] if not entry["problem"]]
    broken = [entry for entry in findings["series"] if entry["problem"]]
    shown = usable[:SHOWN_SERIES] + broken[: SHOWN_SERIES // 2]
    lines = []
    for entry in shown:
        if entry["problem"]:
            lines.append(f"{entry['unique_id']}: unusable. {entry['problem']}")
            continue
        first, last = (f"{entry[end]['ds']} ({entry[end]['y']:.10g})" for end in ("first", "last"))
        lines.append(
            f"{entry['unique_id']}: {entry['count']:,} values from {first} to {last}, "
            f"sum {entry['sum']:.12g}"
        )
        lines += [f"  {warning}" for warning in entry["warnings"]]
    hidden = findings["series_count"] - len(shown)
    return lines + ([f"and {hidden:,} more; choose some with --series"] if hidden else [])


def _printable(line: str) -> str:
    """Text from a file must not drive the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", line)
