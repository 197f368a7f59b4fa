"""Judge a record's forecasts again, and compare every table and finding with the record's."""

from itertools import islice
from typing import Any

import numpy as np

from foresift.comparison import Comparison
from foresift.data.report import Notes
from foresift.data.sources.opening import open_source
from foresift.errors import ForesiftError
from foresift.record.checks import Cause, Check
from foresift.record.comparing import compare_table, mismatches
from foresift.record.layout import MANIFEST, REPORT, locate
from foresift.record.replay import code_changes
from foresift.record.stored_comparison import StoredComparison
from foresift.report.judging_page import render_comparison
from foresift.settings.comparing import compare_settings
from foresift.tables import text

MOST_SHOWN = 10


def check_comparison(
    record: StoredComparison, data: Any, replay: bool, tolerance: float
) -> list[Check]:
    """`data` is the table of forecasts that the record names as its source."""
    manifest, checks = record.provenance, []
    changes = code_changes(manifest)
    cause = Cause.VERSION if changes else Cause.EDITED
    notes = [f"Changed since it was written: {'; '.join(changes)}."] if changes else []
    try:
        settings = compare_settings(manifest["settings"])
    except ForesiftError as error:
        return [Check("replay", "The settings cannot be read.", [str(error), *notes], cause)]
    if data is not None:
        digest, recorded = open_source(data, settings, Notes()).sha256, manifest["source"]
        if digest != recorded["source_sha256"]:
            details = [f"It has the SHA-256 {digest}; recorded is {recorded['source_sha256']}."]
            return [Check("source", "It is not the recorded source.", details, Cause.OTHER_DATA)]
        checks.append(Check("source", "The source has the recorded hash."))
    if not replay:
        return checks
    try:
        replayed = Comparison(settings, record.entries, manifest["source"])
        faults = _faults(record, replayed, tolerance, same_code=not changes)
    except (ForesiftError, LookupError, ValueError, TypeError) as error:
        faults = [f"The record's parts do not fit together ({error!s:.200})."]
    if faults:
        return [*checks, Check("replay", "The replay differs.", faults[:MOST_SHOWN] + notes, cause)]
    rows = sum(map(len, replayed.tables.values()))
    summary = f"The recorded forecasts give all {rows:,} rows, within a relative {tolerance:g}."
    return [*checks, Check("replay", summary, notes)]


def _faults(
    record: StoredComparison, replayed: Comparison, tolerance: float, same_code: bool
) -> list[str]:
    manifest, faults = record.provenance, []
    for name in replayed.tables if same_code else manifest["tables"]:
        old, new, ids = record.tables[name], replayed.tables[name], record.entries.ids
        file = manifest["tables"][name]["file"]
        if same_code and old.column_names != new.column_names:
            faults.append(f"{file} has other columns.")
        elif "unique_id" in new.column_names:
            for one in compare_table(name, old, new, ids, tolerance):
                faults.append(f"{file}, series {one.series!r:.80} {one.sentence}.")
        else:
            old, new = (
                t.append_column("unique_id", text(np.zeros(len(t)), [""])) for t in (old, new)
            )
            faults += [
                f"{file} {one.sentence}." for one in compare_table(name, old, new, [""], tolerance)
            ]
    for part in ("data", "summary"):
        places = islice(mismatches(manifest[part], replayed.provenance[part], part), MOST_SHOWN)
        faults += [f"The replay and {MANIFEST} disagree at {place}." for place in places]
    if same_code and not faults:
        page = render_comparison(manifest, record.tables).encode()
        if page != locate(record.folder, REPORT).read_bytes():
            faults.append(f"{REPORT} is not the report that the tables and {MANIFEST} give.")
    return faults
