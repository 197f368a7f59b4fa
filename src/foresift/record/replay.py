"""Run a record's selection again, and compare every table with the record's."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from foresift.arrays import Ints
from foresift.chain.plan import Plan, make_plan
from foresift.chain.run import run_chain
from foresift.data.panel import Panel
from foresift.errors import ForesiftError
from foresift.record import attribution
from foresift.record.checks import Cause, Check
from foresift.record.comparing import Cursor, Difference, compare_table
from foresift.record.corrections import Correction, Outdated
from foresift.record.layout import COPIES_OF_DATA, MANIFEST, RecordError
from foresift.record.loading import StoredResult
from foresift.record.rescoring import rescored
from foresift.results.provenance import describe_plan, environment, environment_changes
from foresift.results.scans import numbered, rows_of, scan, schema
from foresift.settings.schema import Settings
from foresift.tables import Tables, text

logger = logging.getLogger(__name__)

TOLERANCE = 1e-6
MOST_SERIES_SHOWN = 5
_EXPLANATIONS = {
    Cause.EDITED: "Neither a near-tie nor a change of version explains it.",
    Cause.VERSION: "The record was written by other code or on another machine.",
    Cause.NEAR_TIE: "Each choice that differs is a near-tie, which rounding can turn.",
}


@dataclass
class _Findings:
    causes: Counter[Cause] = field(default_factory=Counter)
    """How many series differ for each."""
    sentences: dict[Cause, list[str]] = field(default_factory=lambda: defaultdict(list))
    of_panel: list[str] = field(default_factory=list)
    tables: set[str] = field(default_factory=set)
    """Those that differ."""
    rows: int = 0

    def add(self, series: str, cause: Cause, sentences: Sequence[str]) -> None:
        self.causes[cause] += 1
        if self.causes[cause] <= MOST_SERIES_SHOWN:
            self.sentences[cause] += sentences


def code_changes(manifest: dict[str, Any]) -> list[str]:
    """What could make a replay differ from an honest record."""
    changes = environment_changes(manifest["environment"], environment())
    plugins = manifest["settings"].get("plugins")
    return changes + (["the plugins, whose code is not recorded"] if plugins else [])


def check_replay(
    record: StoredResult,
    settings: Settings,
    panel: Panel,
    tolerance: float = TOLERANCE,
    series: Sequence[str] = (),
    full: bool = False,
) -> Check:
    """Replay every series, or only `series`, in bounded memory. Unless the `full` replay is asked
    for, what came from code that has since been replaced is only scored again."""
    changes = code_changes(record.provenance)
    notes = [f"Changed since it was written: {'; '.join(changes)}."] if changes else []
    try:
        plan = _recorded_plan(record, settings, panel, not changes)
    except (ForesiftError, ValueError, TypeError) as error:
        cause = Cause.VERSION if changes else Cause.EDITED
        return Check("replay", "The plan cannot be replayed.", [str(error), *notes], cause)
    only = np.flatnonzero(np.isin(panel.ids, series)) if series else None
    # The code that wrote a record cannot have been corrected since.
    outdated = Outdated.of(record.provenance) if changes else Outdated()
    corrected = list(outdated.sentences(record.provenance["tables"]))
    notes += corrected
    replay = _Replay(record, plan, panel, not changes, tolerance, outdated)
    found = replay.compare(run_chain(plan, panel, only=only), only)
    gone = [] if found.causes[Cause.EDITED] else outdated.replacing(found.tables)
    notes += [f"Replaced in {one.release}: {one.name}." for one in gone if full]
    if gone and not full:
        again = replay.compare(rescored(plan, panel, record.tables, only), only)
        return _without_replay(record, found, again, gone, notes)
    if found.of_panel and not found.causes:
        cause = Cause.VERSION if changes else Cause.EDITED
        summary = f"The replay differs in a table of the whole panel. {_EXPLANATIONS[cause]}"
        return Check("replay", summary, found.of_panel + notes, cause)
    if not found.causes:
        count = len(panel if only is None else only)
        some = f" of {plan.series_count:,}" if series else ""
        summary = (
            f"{count:,}{some} series and {found.rows:,} rows: every choice is the same, and "
            f"every {'uncorrected ' * bool(corrected)}number within a relative {tolerance:g}."
        )
        return Check("replay", summary, notes)
    causes = [cause for cause in Cause if found.causes[cause]]
    details = [sentence for cause in causes for sentence in found.sentences[cause]]
    if len(causes) > 1 or found.causes[causes[0]] > MOST_SERIES_SHOWN:
        counts = ", ".join(f"{found.causes[cause]:,} series {cause}" for cause in causes)
        details.append(f"In all: {counts}.")
    count = found.causes.total()
    summary = f"The replay differs in {count:,} series. {_EXPLANATIONS[causes[0]]}"
    return Check("replay", summary, details + notes, causes[0])


def _without_replay(
    record: StoredResult,
    replayed: _Findings,
    again: _Findings,
    gone: Sequence[Correction],
    notes: list[str],
) -> Check:
    if faults := [*(line for lines in again.sentences.values() for line in lines), *again.of_panel]:
        summary = "The scores and tests do not follow from the recorded backtest and data."
        return Check("replay", summary, faults + notes, Cause.EDITED)
    names = "; ".join(f"{one.name}, in {one.release}" for one in gone)
    summary = (
        f"{replayed.causes.total():,} series came in part from code that has been replaced "
        f"({names}). Their scores and tests follow from the recorded backtest and data, and any "
        f"other series replays. Foresift {record.provenance['environment']['foresift']} replays "
        "the rest."
    )
    return Check("replay", summary, notes, made=False)


def _recorded_plan(record: StoredResult, settings: Settings, panel: Panel, same_code: bool) -> Plan:
    plan, recorded = make_plan(settings, panel), record.provenance["plan"]
    if same_code and describe_plan(plan) != recorded:
        raise RecordError(f"The plan in {MANIFEST} does not follow from its settings.")
    # Pools that the settings write out are replayed from there, so that an edit to them shows.
    pools = record.recipe.pools if recorded["automatic"] else plan.pools
    return make_plan(settings, panel, replace(record.recipe, pools=pools))


@dataclass(frozen=True)
class _Replay:
    record: StoredResult
    plan: Plan
    panel: Panel
    same_code: bool
    tolerance: float
    outdated: Outdated

    def compare(self, pieces: Iterable[Tables], chosen: Ints | None) -> _Findings:
        manifest, tables, found = self.record.provenance, self.record.tables, _Findings()
        # Other code may add tables, which the record cannot be expected to hold.
        names = list(tables if self.same_code else manifest["tables"])
        names = [n for n in names if manifest["data"]["file"] or n not in COPIES_OF_DATA]
        names = [name for name in names if not self.outdated.leaves_out(name)]
        partial = chosen is not None
        ids = self.panel.ids if chosen is None else [self.panel.ids[i] for i in chosen]
        order, only = numbered(ids), pa.array(ids) if partial else None
        whole = [name for name in names if "unique_id" not in schema(tables, name).names]
        cursors = {n: Cursor(scan(tables, n, ids=only), order) for n in names if n not in whole}
        of_panel: Tables = {}
        end = 0
        for replayed in pieces:
            of_panel |= {name: replayed[name] for name in whole if name in replayed}
            first, end = end, end + len(replayed.get("series", ()))
            recorded = {
                name: pa.Table.from_batches(cursor.until(end), schema(tables, name))
                for name, cursor in cursors.items()
                if name in replayed
            }
            self._compare(recorded, replayed, ids[first:end], found)
            logger.info("Replayed %d of %d series", end, len(ids), extra={"passing": True})
        if not partial:
            for name, table in of_panel.items():
                self._compare_whole(name, tables[name], table, found)
        return found

    def _compare_whole(self, name: str, old: pa.Table, new: pa.Table, found: _Findings) -> None:
        """A table about the whole panel, which must differ if any series does."""
        found.rows += len(old)
        new = self.outdated.comparable(name, old, new)
        if name == "pooled" and not self.same_code:
            # Its text holds every digit. The forecasts show whether it is the same model.
            new = new.drop_columns("content")
        old, new = (t.append_column("unique_id", text(np.zeros(len(t)), [""])) for t in (old, new))
        file = self.record.provenance["tables"].get(name, {}).get("file", name)
        for difference in compare_table(name, old, new, [""], self.tolerance):
            found.tables.add(name)
            found.of_panel.append(f"{file} {difference.sentence}.")

    def _compare(
        self, recorded: Tables, replayed: Tables, ids: list[str], found: _Findings
    ) -> None:
        by_series: dict[str, list[Difference]] = defaultdict(list)
        for name in recorded:
            old = recorded[name]
            new = self.outdated.comparable(name, old, replayed[name])
            found.rows += len(old)
            for difference in compare_table(name, old, new, ids, self.tolerance):
                by_series[difference.series].append(difference)
            if self.same_code and len(new) and old.column_names != new.column_names:
                by_series[ids[0]].append(Difference(name, ids[0], "has other columns"))
        files = self.record.provenance["tables"]
        for series, differences in by_series.items():
            old, new = (
                rows_of(side, [series], [name for name in attribution.TABLES if name in side])
                for side in (recorded, replayed)
            )
            cause, reasons = attribution.attribute(old, new, self.same_code, self.tolerance)
            sentences = [f"Series {series!r:.80}: {reason}." for reason in reasons]
            for one in differences:
                found.tables.add(one.table)
                file = files[one.table]["file"] if one.table in files else one.table
                sentences.append(f"{file}, series {series!r:.80} {one.sentence}.")
            found.add(series, cause, sentences)
