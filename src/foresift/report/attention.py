"""The table `attention`: the series that a person should look at, why, and what to do.

It follows from a result's other tables and its data, so a record of any release has one. A
message's first sentence is the reason, and its last the remedy.
"""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresift.arrays import Floats, Ints
from foresift.chain.tables.findings import OPEN_KINDS
from foresift.report.series_tables import Run
from foresift.report.wording import above_or_below, amount, compared, fine_percent, first_sentence
from foresift.results.contents import Contents
from foresift.results.errors import share
from foresift.results.outlook import Outlook, outlook_of
from foresift.results.provenance import outline
from foresift.results.scans import numbered, positions, rows_of, scan
from foresift.results.steps import by_step, year_earlier
from foresift.tables import words

ATTENTION = "attention"
_ADVICE = {
    "ended": "Check that it will not come back.",
    "jump": "Check that you expect the new level to last.",
}
"""For events that are settled, and so may name no remedy."""
DOUBTS = {
    **dict.fromkeys([*OPEN_KINDS, "no_history", "stale"], 1.0),
    **dict.fromkeys(["change", *_ADVICE], 0.5),
    **dict.fromkeys(["fallback", "young"], 0.3),
    **dict.fromkeys(["gap", "data", "worse"], 0.2),
}
"""Roughly how much of a forecast each kind puts in doubt. The order is by this times size."""
FIRST_KINDS = ("failed", "total")
"""These come before all others, whatever their size."""
WORSE = 1.1
"""Times the baseline's error. A backtest seldom tells a smaller difference from chance."""
BIG_CHANGE = 1.5
"""A factor, up or down."""
FAR = 6.0
"""Median absolute changes, which for normal noise is four standard deviations."""
SHORTEST_GAP, GAP_SEASONS, GAP_SHARE = 3, 2, 0.05
"""A gap is long from three periods on, if it spans two seasons or a twentieth of the history."""
_LONGEST_WITHOUT_SEASON = 30
_DATE = re.compile(r"(`[^`]*`)|\d{4}-\d\d-\d\d")
"""A date, unless it is part of a setting."""

Case = tuple[int, str, str]
"""A series, a kind and a message."""


def attention_of(result: Contents) -> pa.Table:
    """As recorded, or else worked out."""
    if "_attention" not in vars(result):
        is_recorded = ATTENTION in result.tables
        table = result.tables[ATTENTION] if is_recorded else find_attention(result)
        vars(result)["_attention"] = table
    return vars(result)["_attention"]


def find_attention(result: Contents) -> pa.Table:
    run, outlook = Run(outline(result)), outlook_of(result)
    checks = (_without_model, _top, _events, _stale, _changed, _young, _gaps, _worse)
    cases = [case for check in checks for case in check(run, outlook)]
    # Final zeros or a short history already explain a change or a poor backtest.
    explained = {series for series, kind, _ in cases if kind in ("paused", "ended", "young")}
    cases = [c for c in cases if c[0] not in explained or c[1] not in ("change", "worse")]
    # A forecast that has fallen to zero matters as much as what was sold before.
    sizes = np.nan_to_num(np.fmax(np.abs(outlook.sums), np.abs(outlook.earlier.sums)))
    cases.sort(key=lambda c: (c[1] not in FIRST_KINDS, -DOUBTS.get(c[1], 0) * sizes[c[0]]))
    series, kinds, messages = zip(*cases, strict=True) if cases else ((), (), ())
    ids = words([outlook.ids[i] for i in series])
    return pa.table({"unique_id": ids, "kind": words(kinds), "message": words(messages)})


def _without_model(run: Run, outlook: Outlook) -> Iterator[Case]:
    table = outlook.tally.series
    status = positions(table["status"], {"failed": 0, "fallback": 1})
    advice = "No model could be chosen, so check that this simple forecast will do."
    for series in np.flatnonzero(status >= 0).tolist():
        reason = table["reason"][series].as_py()
        if not status[series]:
            reason += " Correct its data, or remove it." * (reason == first_sentence(reason))
            yield series, "failed", f"It has no forecast: {reason[:1].lower()}{reason[1:]}"
        elif outlook.has_history[series]:
            yield series, "fallback", f"{reason} {advice}"


def is_about_gaps(message: str) -> bool:
    """Whether an event of the kind `data` counts gaps, which need attention only if long."""
    return "no value" in message


def _events(run: Run, outlook: Outlook) -> Iterator[Case]:
    kinds = numbered([*OPEN_KINDS, *_ADVICE, "no_history", "data"])
    for piece in scan(outlook.tables, "events", ["unique_id", "kind", "message"]):
        for row in piece.filter(positions(piece["kind"], kinds) >= 0).to_pylist():
            kind = row["kind"]
            message = _DATE.sub(lambda date: date[1] or run.date(date[0]), row["message"])
            if kind in _ADVICE and message == first_sentence(message):
                message += f" {_ADVICE[kind]}"
            if kind != "data" or not is_about_gaps(message):
                yield outlook.places[row["unique_id"]], kind, message


def _stale(run: Run, outlook: Outlook) -> Iterator[Case]:
    if outlook.is_current is None or run.frequency.startswith("counter"):
        return
    is_behind = outlook.starts < outlook.starts[outlook.is_current.argmax()]
    message = (
        "Its data stops before that of the others, so its forecast is for earlier dates. Add its "
        "latest values, remove it if it has ended, or set `align_ends: true`."
    )
    for series in np.flatnonzero(outlook.has_forecast & is_behind).tolist():
        yield series, "stale", message


def _changed(run: Run, outlook: Outlook) -> Iterator[Case]:
    """The change must also be beyond chance, or every slow seller would be here: outside the sum
    of the intervals, or, since a shift widens those, far beyond the series' usual changes."""
    earlier, factors = outlook.earlier, outlook.changes + 1
    changed = np.flatnonzero((factors >= BIG_CHANGE) | (factors <= 1 / BIG_CHANGE))
    if run.levels and len(changed):
        columns = [f"forecast-{side}-{run.levels[0]}" for side in ("lo", "hi")]
        rows = numbered([outlook.ids[series] for series in changed])
        low, high = by_step(outlook.tables, columns, rows, run.horizon).sum(axis=2)
        before, usual = earlier.sums[changed], _usual_changes(run, outlook, changed)
        is_far = np.abs(outlook.sums[changed] - before) > FAR * usual * np.sqrt(run.horizon)
        changed = changed[(before < low) | (before > high) | (is_far & (usual > 0))]
    for series in changed.tolist():
        then = run.earlier(earlier.years, earlier.back[series])
        yield (
            series,
            "change",
            f"The forecast is {above_or_below(outlook.changes[series])} {then}. It totals "
            f"{amount(outlook.sums[series])}, against {amount(earlier.sums[series])} then. Check "
            "that you expect this change, and that the latest data and any plan are right.",
        )


def _usual_changes(run: Run, outlook: Outlook, chosen: Ints) -> Floats:
    """Each series' median absolute change over a season."""
    usual, panel = np.zeros(len(chosen)), outlook.panel
    assert panel is not None
    for place, series in enumerate(chosen):
        values = panel.values[slice(*panel.offsets[series : series + 2])]
        lag = run.season if len(values) > 2 * run.season else 1
        usual[place] = np.median(np.abs(values[lag:] - values[:-lag])) if len(values) > 1 else 0
    return usual


def _young(run: Run, outlook: Outlook) -> Iterator[Case]:
    """Too short to be judged, or under a year old in a panel whose series are far older."""
    table, panel = outlook.tally.series, outlook.panel
    ages = table["n"].to_numpy()
    is_young = positions(table["behaviour"], {"young": 0, "short": 0}) == 0
    is_young |= (table["origins"].to_numpy() == 0) & bool(run.evaluation)
    if panel is not None:
        sold = np.append(np.flatnonzero(panel.values), len(panel.values))
        ages = panel.offsets[1:] - sold[np.searchsorted(sold, panel.offsets[:-1])]
        years, year = year_earlier(panel, 1)
        is_young |= (2 * ages < np.median(ages)) & (ages < (year if years else 2 * run.season))
    is_young &= (positions(table["status"], {"ok": 0}) == 0) & (ages > 0)
    for series in np.flatnonzero(is_young).tolist():
        since = " since its first value above zero" * bool(
            ages[series] < table["n"][series].as_py()
        )
        yield (
            series,
            "young",
            f"It has only {run.periods(ages[series])} of history{since}. That says little "
            "about its seasons or its accuracy, so compare its forecast with what you expect.",
        )


def _gaps(run: Run, outlook: Outlook) -> Iterator[Case]:
    panel = outlook.panel
    if panel is None or run.manifest["settings"].get("gaps") == "zero":
        return
    edges = np.diff(panel.observed.astype(np.int8), prepend=1, append=1)
    starts, stops = np.flatnonzero(edges < 0), np.flatnonzero(edges > 0)
    owners: Ints = np.searchsorted(panel.offsets, starts, "right") - 1
    lengths = np.minimum(stops, panel.offsets[owners + 1]) - starts
    seasons = GAP_SEASONS * run.season if run.season > 1 else _LONGEST_WITHOUT_SEASON
    least = np.minimum(seasons, GAP_SHARE * panel.lengths[owners]).clip(min=SHORTEST_GAP)
    long = np.flatnonzero((lengths >= least) & outlook.has_history[owners])
    longest = {int(owners[gap]): gap for gap in long[np.argsort(lengths[long], kind="stable")]}
    for series, gap in sorted(longest.items()):
        ends = panel.stamps[[starts[gap], starts[gap] + lengths[gap] - 1]]
        first, last = (run.date(panel.calendar.label(stamp)) for stamp in ends)
        yield (
            series,
            "gap",
            f"It has a gap of {run.periods(lengths[gap])}, from {first} to {last}. The gap was "
            "filled from earlier values. Add the missing data, or set `gaps: zero` if no value "
            "means 0.",
        )


def _worse(run: Run, outlook: Outlook) -> Iterator[Case]:
    ratios = share(outlook.errors[0], outlook.errors[3])
    for series in np.flatnonzero(ratios >= WORSE).tolist():
        if series or not outlook.has_top:
            yield (
                series,
                "worse",
                f"Its backtest error is {compared(ratios[series], run.baseline)}. A naive forecast "
                "did better, so look for a change or an event that the models were not told of, "
                "and add it as a driver or leave it out with `exclude`.",
            )


def _top(run: Run, outlook: Outlook) -> Iterator[Case]:
    """A hierarchy's total is what most people read, so any loss to a naive forecast counts."""
    if not outlook.has_top or run.transformed:
        return
    absolute, _, volume, baseline = outlook.errors[:, 0]
    naive = {run.season: baseline}
    if (panel := outlook.panel) is not None:
        rows = rows_of(outlook.tables, outlook.ids[:1], ["backtest"])["backtest"]
        rows = rows.filter(positions(rows["selector"], {run.decision: 0}) == 0)
        cutoffs = pc.index_in(rows["cutoff"], panel.dates(panel.stamps[: panel.offsets[1]]))
        naive[1] = np.abs(rows["y"].to_numpy() - panel.values[cutoffs.to_numpy()]).sum()
    lag = min(naive, key=naive.__getitem__)
    if absolute > naive[lag] * 1.005:
        errors = [fine_percent(float(share(error, volume))) for error in (absolute, naive[lag])]
        yield (
            0,
            "total",
            f"In the backtest, the total did worse than a naive forecast. It was off by "
            f"{errors[0]}, and repeating {run.latest(lag)} by {errors[1]}. Check the total "
            "against what you expect, and see in `reconciliation` whether another method suits it.",
        )
