"""`foresift verify`: every check of one record, and the verdict."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

from foresift.chain.ingest import ingest
from foresift.data.panel import Panel
from foresift.data.storage import fingerprint
from foresift.errors import ForesiftError, SettingsError
from foresift.record import layout
from foresift.record.checks import Cause, Check
from foresift.record.comparing import mismatches
from foresift.record.integrity import check_files, check_signature
from foresift.record.judging_replay import check_comparison
from foresift.record.layout import MANIFEST, REPORT, DamagedRecord, RecordError
from foresift.record.loading import StoredResult
from foresift.record.replay import TOLERANCE, check_replay, code_changes
from foresift.record.signing import read_public_key
from foresift.record.stored_comparison import StoredComparison
from foresift.report.attention import ATTENTION, attention_of, find_attention
from foresift.report.series_tables import find_series
from foresift.results.overview import summarise
from foresift.results.provenance import describe_data, environment, environment_changes
from foresift.settings.schema import Settings
from foresift.settings.stored import recorded_settings


@dataclass(frozen=True)
class Verification:
    sha256: str | None
    """The record's hash; None if its manifest cannot be read."""
    checks: Sequence[Check]

    @property
    def passed(self) -> bool:
        return not any(check.cause for check in self.checks)

    @property
    def verdict(self) -> str:
        """A key of `MEANINGS`."""
        causes = {check.cause for check in self.checks}
        replayed = any(check.name == "replay" and check.made for check in self.checks)
        passed = "verified" if replayed else "intact"
        return next((str(cause) for cause in Cause if cause in causes), passed)


def verify(
    folder: str | Path,
    *,
    public_key: str | Path | None = None,
    data: Any = None,
    future: Any = None,
    replay: bool = True,
    series: Sequence[str] = (),
    tolerance: float = TOLERANCE,
    allow_plugins: bool = False,
    full: bool = False,
    also: Callable[[Any], Check] | None = None,
) -> Verification:
    """Check a record. `data` and `future` are its sources, and `also` is one more check."""
    if not 0 <= tolerance < 1:
        raise SettingsError(f"the tolerance is a share below 1, such as 1e-6, not {tolerance}.")
    if full and not replay:
        raise SettingsError("--full asks for the replay that --no-replay leaves out. Give one.")
    folder, trusted = Path(folder).expanduser(), public_key and read_public_key(public_key)
    try:
        manifest = layout.read_manifest(folder)
    except DamagedRecord as error:
        return Verification(None, [Check("files", str(error), cause=Cause.EDITED)])
    checks = [check_files(folder, manifest), check_signature(folder, manifest, trusted or None)]
    if not checks[0].cause and manifest["kind"] == layout.COMPARISON:
        comparison = StoredComparison(folder, manifest)
        checks += [also(comparison)] if also else []
        checks += check_comparison(comparison, data, replay, tolerance)
    elif not checks[0].cause:
        record = StoredResult(folder)
        try:
            checks.append(_check_contents(record))
            checks += [also(record)] if also else []
            panel = record.panel
            if data is not None:
                check, panel = _check_source(record, _settings(record, allow_plugins), data, future)
                checks.append(check)
            elif replay and panel is None:
                raise _needs_data(manifest)
            if replay and panel is not None:
                wanted = [find_series(panel.ids, name) for name in series]
                settings = _settings(record, allow_plugins)
                checks.append(check_replay(record, settings, panel, tolerance, wanted, full))
        except DamagedRecord as error:
            checks.append(Check("tables", str(error), cause=Cause.EDITED))
        except _UnreadableSettings as error:
            cause = Cause.VERSION if code_changes(manifest) else Cause.EDITED
            checks.append(Check("replay", "The settings cannot be read.", [str(error)], cause))
        except RecordError:
            # What a replay lacks must not hide a check that has failed.
            if not any(check.cause for check in checks):
                raise
    if not any(check.name == "replay" for check in checks):
        reason = "An earlier check failed." if replay else "Not asked for."
        checks.append(Check.skipped("replay", reason))
    return Verification(layout.record_hash(folder), checks)


class _UnreadableSettings(RecordError):
    """The record's settings are not ones that this release accepts."""


def _settings(record: StoredResult, allow_plugins: bool) -> Settings:
    recorded = record.provenance["settings"]
    if (plugins := recorded.get("plugins")) and not allow_plugins:
        raise RecordError(
            f"A replay would import and run the modules that the record names: {plugins!r:.200}. "
            "If you trust them, add --allow-plugins; otherwise add --no-replay."
        )
    try:
        return recorded_settings(recorded, allow_plugins)
    except ForesiftError as error:
        raise (RecordError if plugins else _UnreadableSettings)(str(error)) from None


def _needs_data(manifest: dict[str, Any]) -> RecordError:
    source = manifest["source"]
    return RecordError(
        f"The record's files are whole, but it was written without its data. To replay it, add "
        f"--data with the source {source['source']!r:.200} (SHA-256 {source['source_sha256']}). "
        "To check the hashes alone, add --no-replay."
    )


def _check_source(
    record: StoredResult, settings: Settings, data: Any, future: Any
) -> tuple[Check, Panel | None]:
    manifest = record.provenance
    # The rivals are the record's own table: their code is neither needed nor trusted.
    reading = {"future": future, "rivals": {}, "decision": "combine"}
    ingested = ingest(settings.model_copy(update=reading), data)
    expected, found = manifest["source"]["source_sha256"], ingested.source["source_sha256"]
    # A run that left the horizon to the data has no room for coming regressors.
    for panel in (ingested.panel, replace(ingested.panel, future=None)):
        if fingerprint(panel) == manifest["data"]["sha256"]:
            same = "the recorded hash and" if found == expected else "another hash, but"
            check = Check("source", f"The source has {same} gives the recorded data.")
            return check, record.with_rivals(panel)
    if found != expected or future is not None:
        details = [f"{ingested.source['source']} has the SHA-256 {found}; recorded is {expected}."]
        return Check(
            "source", "It does not give the recorded data.", details, Cause.OTHER_DATA
        ), None
    cause = Cause.VERSION if code_changes(manifest) else Cause.EDITED
    return Check("source", "It has the recorded hash, but reads as other data.", (), cause), None


def _check_contents(record: StoredResult) -> Check:
    """What the manifest and the report say must follow from the tables and the data."""
    manifest, panel = record.provenance, record.panel
    same_code = not environment_changes(manifest["environment"], environment())
    faults, notes = [], []
    if panel is not None:
        own = describe_data(panel)
        # Another release may word the dates and the frequency differently.
        keys = own if same_code else ("sha256", "series", "points", "filled", "seasons")
        if wrong := [key for key in keys if own[key] != manifest["data"][key]]:
            faults.append(f"{layout.DATA} and {MANIFEST} disagree about {', '.join(wrong)}.")
    try:
        places = islice(mismatches(manifest["summary"], summarise(record), "summary"), 5)
        faults += [f"The tables and {MANIFEST} disagree at {place}." for place in places]
        if same_code and not faults and not _attention_follows(record):
            faults.append(f"{ATTENTION}.csv is not what the other tables give.")
        if REPORT in manifest["files"] and not same_code:
            notes.append(f"{REPORT} was not compared, since this version or machine is another.")
        elif REPORT in manifest["files"] and not faults and not _report_follows(record):
            faults.append(f"{REPORT} is not the report that the tables and {MANIFEST} give.")
    except (LookupError, ValueError, TypeError, AttributeError) as error:
        faults.append(f"The tables do not fit together ({type(error).__name__}: {error!s:.120}).")
    if faults:
        return Check("contents", "The record disagrees with itself.", faults, Cause.EDITED)
    return Check("contents", "The record agrees with itself.", notes)


def _attention_follows(record: StoredResult) -> bool:
    return attention_of(record).to_pylist() == find_attention(record).to_pylist()


def _report_follows(record: StoredResult) -> bool:
    from foresift.report.page import render_report

    return render_report(record).encode() == layout.locate(record.folder, REPORT).read_bytes()
