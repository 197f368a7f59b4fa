"""The report's account of where a result came from."""

import json
from collections.abc import Mapping
from typing import Any

from foresift.report.blocks import Code, Facts, Fold, Table
from foresift.report.wording import plural, shorten
from foresift.results.provenance import LIBRARIES

_LONGEST_LINE = 2_000
"""The manifest has the rest of a long setting, such as a calendar of events."""


def provenance_parts(manifest: Mapping[str, Any]) -> list[Any]:
    source = manifest["source"]
    guesses = [
        [guess["setting"], shorten(str(guess["value"]), 200), guess["reason"]]
        for guess in source["guesses"]
        if isinstance(guess, dict)
    ]
    repairs = [[repair, f"{count:,}"] for repair, count in source["repairs"].items()]
    reading = [Table(["setting", "inferred", "why"], guesses, "nll")] if guesses else []
    reading += [Table(["repair", "count"], repairs, "lr")] if repairs else []
    repaired = f"{plural(len(repairs), 'kind')} of repair" if repairs else "no repairs"
    aside = f"{plural(len(guesses), 'setting')} inferred, {repaired}"
    pools = _pools(manifest) if "plan" in manifest else {}
    return [
        _facts("Data", _data(manifest)),
        _facts("Run", _run(manifest)),
        *([Fold("How the data was read", aside, reading)] if reading else []),
        Fold("Settings", "with their defaults", [_listing(manifest["settings"])]),
        *([Fold("Pools", "as resolved against the data", [_listing(pools)])] if pools else []),
        "To check this record's hashes and replay it, run this in its folder:",
        Code(verify_command(manifest)),
    ]


def verify_command(manifest: Mapping[str, Any]) -> str:
    """As it is run in the record's folder. A replay needs the data, and would run any plugins."""
    settings = manifest["settings"]
    can_replay = (settings.get("record") or {}).get("data", True) and not settings.get("plugins")
    return "foresift verify ." + ("" if can_replay else " --no-replay")


def _facts(title: str, rows: Mapping[str, Any]) -> Facts:
    return Facts(title, [(key, shorten(str(value), 400)) for key, value in rows.items() if value])


def _data(manifest: Mapping[str, Any]) -> dict[str, Any]:
    source, data = manifest["source"], manifest["data"]
    columns = [f"{source[role]} ({role})" for role in ("target", "time", "id") if source[role]]
    return {
        "Source": source["source"],
        "Source SHA-256": source["source_sha256"],
        **{
            f"{title}{suffix}": source.get(f"{key}{ending}") or ""
            for title, key in (("Plan", "future"), ("Events", "events"))
            for suffix, ending in (("", ""), (" SHA-256", "_sha256"))
            if source.get(key)
        },
        "Cleaned SHA-256": data["sha256"],
        "Columns": ", ".join(columns),
        "Regressors": ", ".join(data["regressors"]),
        "Frequency": ", ".join(filter(None, [data["frequency"], data["timezone"]])),
        "Seasons": ", ".join(map(str, data["seasons"])) or "none",
        "Points": f"{data['points']:,}, of which {data['filled']:,} fill gaps",
    }


def _run(manifest: Mapping[str, Any]) -> dict[str, Any]:
    code, previous = manifest["environment"], manifest.get("previous")
    signature = manifest.get("signature")
    return {
        "MLflow run": manifest.get("run_id"),
        "Previous record": previous["sha256"] if previous else "none",
        "Signing key": signature["public_key"] if signature else "not signed",
        "Seed": str(manifest["settings"]["seed"]),
        "Foresift": f"{code['foresift']}, code {code['code_sha256'][:12]}",
        "Machine": f"Python {code['python']}, {code['system']}, {code['processor']}",
        "Libraries": ", ".join(f"{name} {code[name]}" for name in LIBRARIES if name in code),
    }


def _pools(manifest: Mapping[str, Any]) -> dict[str, Any]:
    return {pool["name"] or "pool": pool for pool in manifest["plan"]["pools"]}


def _listing(values: Mapping[str, Any]) -> Code:
    lines = (f"{key}: {json.dumps(value, ensure_ascii=False)}" for key, value in values.items())
    return Code("\n".join(shorten(line, _LONGEST_LINE) for line in lines))
