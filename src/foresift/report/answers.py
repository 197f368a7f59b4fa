"""The four answers that open every view of a result: what is the forecast, why, how good has it
been, and what needs attention."""

from collections import Counter
from typing import Any

from foresift.report.attention import WORSE, attention_of
from foresift.report.blocks import Flag, Section
from foresift.report.comparison_story import against_rivals
from foresift.report.series_tables import LOSS_NAMES, Run
from foresift.report.wording import (
    above_or_below,
    amount,
    compared,
    fine_percent,
    first_sentence,
    joined,
    p_value,
    percent,
    plural,
    shorten,
)
from foresift.results.contents import Contents
from foresift.results.overview import outlook_figures, overview
from foresift.results.scans import positions, scan
from foresift.results.steps import LEVEL
from foresift.tables import to_frame

MOST_PARTS, MOST_FLAGS = 3, 5
SMALLEST_PART = 0.005
"""A part below this share of the forecast is not worth a sentence."""
CAUTION = "These are associations in the history, not what changing a driver would cause."
_SUBJECTS = {
    "holiday": "the holiday effect",
    "events": "the calendar of events",
    "declared closure": "closing",
}
_OWN_PARTS = ("season", "calendar", "reconciliation")
FEW_OUTCOMES = 30
_LOW_BIAS = -0.1
"""Slow sellers' medians are mostly 0, so their sums fall at least this far short."""

Figures = dict[str, Any]
"""As `Outlook.figures` gives them."""


def answers(run: Run, result: Contents) -> list[Section]:
    figures, summary = outlook_figures(result), overview(result)
    sections = [
        Section("Forecast", _forecast(run, figures, summary["series"])),
        Section("Why", [*_why(run, figures), *_closures(run, result)]),
        Section("Accuracy", _accuracy(run, result, figures)),
    ]
    flags = _attention(run, result, figures)
    return [
        *(sections if figures["series"] else []),
        Section("Attention", flags or ["Nothing needs attention."], warning=bool(flags)),
    ]


def _forecast(run: Run, figures: Figures, counts: dict[str, int]) -> list[str]:
    total, earlier, is_panel = figures["total"] or 0, figures["earlier"], counts["total"] > 1
    when = f"the next {run.periods(run.horizon) if run.horizon > 1 else run.unit}"
    if figures["first"]:
        dates = dict.fromkeys(run.date(figures[end]) for end in ("first", "last"))
        when += f" ({' to '.join(dates)})"
    mean = f"{amount(total / run.horizon)} {'an' if run.unit == 'hour' else 'a'} {run.unit}"
    if is_panel:
        size = f"{amount(total)}, summed over {plural(figures['series'], 'series')}"
    else:
        size = f"{amount(total)} in all, or {mean} on average" if run.horizon > 1 else amount(total)
    sentences = [f"The forecast for {when} is {size}."]
    then = run.earlier(earlier["years"], earlier["back"])
    if (earlier["actual"] or 0) > 0 and not figures["signed"]:
        change = above_or_below(earlier["forecast"] / earlier["actual"] - 1)
        was, now = amount(earlier["actual"]), amount(earlier["forecast"])
        sentences.append(
            f"Of those, the {earlier['series']:,} with data for {then} come to {now}, which is "
            f"{change} their {was} then."
            if earlier["missing"]
            else f"That is {change} {then} ({was})."
        )
    settings, bias = run.manifest["settings"], figures["errors"]["bias"] or 0
    is_median = settings.get("point", "median") == "median" and not settings.get("hierarchy")
    if is_median and not figures["signed"] and bias < _LOW_BIAS:
        sentences.append(
            f"It is a sum of medians, which ran {fine_percent(-bias)} too low in the backtest: "
            "`point: mean` suits totals better."
        )
    if not figures["first"]:
        sentences.append("The series end on different dates, and each is forecast from its own.")
    others = {"with other dates": figures["other_dates"], "without a forecast": counts["failed"]}
    if left_out := [f"{count:,} series {what}" for what, count in others.items() if count]:
        sentences.append(f"The sum leaves out {joined(left_out)}.")
    return [" ".join(sentences)]


def _why(run: Run, figures: Figures) -> list[str]:
    total, parts, peak = figures["total"] or 0, figures["parts"], figures["peak"]
    sentences = []
    for name, value in _largest(parts, total):
        lift = "" if figures["signed"] else lift_of(value, total)
        sentence = _effect(run, name, value) + (f", or {lift.lstrip('+-')}." if lift else ".")
        if name[0].islower() and name not in (*_SUBJECTS, *_OWN_PARTS):
            sentence = f"the driver {sentence}"
        sentences.append(sentence[0].upper() + sentence[1:])
    if sentences:
        sentences.append(f"The level before any effect is {amount(parts.get(LEVEL, 0))}.")
    elif set(parts) - {LEVEL} and run.horizon > 1:
        sentences.append(
            f"The forecast carries on the level of the history. The effects move single "
            f"{run.unit}s up and down, and nearly cancel out over the {run.periods(run.horizon)}."
        )
    else:
        return ["The forecast has no separate effect of a season, a holiday or a driver."]
    said = [" ".join(sentences)]
    causes = [
        _effect(run, *part) for part in _largest(peak["parts"], peak["forecast"]) if part[1] > 0
    ]
    if causes and run.horizon > 1:
        date = run.date(peak["ds"]) if peak["ds"] else f"number {peak['h']}"
        highest = f"The highest {run.unit} is {date}, with {amount(peak['forecast'])}"
        said.append(f"{highest}: {joined(causes[:2])}.")
    return said + [CAUTION] * bool(set(parts) - {LEVEL, "season", "reconciliation"})


def _closures(run: Run, result: Contents) -> list[str]:
    """The commonest ones, in a panel with the number of series that have each."""
    counts: Counter[str] = Counter()
    for piece in scan(result.tables, "events", ["kind", "message"]):
        closed = piece.filter(positions(piece["kind"], {"closed": 0, "off_season": 0}) == 0)
        counts.update(closed["message"].to_pylist())
    if run.manifest["data"]["series"] == 1:
        said = [first_sentence(message) for message, _ in counts.most_common(MOST_PARTS)]
    else:
        said = [f"{first_sentence(m)[:-1]} ({n:,} series)." for m, n in counts.most_common(1)]
    return [" ".join(said)] if said else []


def _largest(parts: dict[str, float], whole: float) -> list[tuple[str, float]]:
    large = [p for p in parts.items() if p[0] != LEVEL and abs(p[1]) > SMALLEST_PART * abs(whole)]
    return sorted(large, key=lambda part: -abs(part[1]))[:MOST_PARTS]


def _effect(run: Run, name: str, value: float) -> str:
    verb = "adds" if value > 0 else "takes away"
    subject = _SUBJECTS.get(name, "the " * (name in _OWN_PARTS) + run.part(name))
    subject = subject.replace("the season and", "the pattern of season and")
    return f"{subject} {verb} {amount(abs(value))}"


def lift_of(part: float, forecast: float) -> str:
    """A part in percent of the forecast without it. Empty if nothing is left without it."""
    rest = forecast - part
    return fine_percent(part / rest, "+") if rest > SMALLEST_PART * abs(forecast) else ""


def _accuracy(run: Run, result: Contents, figures: Figures) -> list[str]:
    accuracy = overview(result)["accuracy"]
    if accuracy is None:
        cause = "The data is too short for a backtest" if run.evaluation else "The backtest is off"
        return [f"{cause}, so accuracy was not measured."]
    ours = figures["errors"]
    sentences = ["In a backtest, which forecasts past periods from the data before them,"]
    if figures["signed"] or ours["wape"] is None:
        error = compared(accuracy["relative_mae"] or 1, run.baseline)
        sentences.append(f"the mean absolute error was {error}.")
    else:
        side = "high" if ours["bias"] > 0 else "low"
        sentences.append(
            f"the forecasts were off by {fine_percent(ours['wape'])} (WAPE), and in sum "
            f"{fine_percent(abs(ours['bias']))} too {side} (bias)."
        )
        if ours["against"]:
            data = run.manifest["data"]
            rule = run.baseline_rule(data["points"] / data["series"])
            sentences.append(f"{rule} was off by {fine_percent(ours['against'])}.")
        if top := figures["top_errors"]:
            pair = (fine_percent(top[key]) for key in ("wape", "against"))
            sentences.append(f"For the total alone, these errors were {joined(list(pair))}.")
    outcomes = round(sum(step["n"] for step in accuracy["by_step"]) * accuracy["series"])
    if outcomes < FEW_OUTCOMES:
        sentences.append(f"That rests on only {plural(outcomes, 'outcome')}, and says little.")
    said = [" ".join(sentences), *(_rival(run, result, *r) for r in figures["rivals"].items())]
    notes = [_coverage(accuracy["coverage"]), known_drivers(run)]
    if figures.get("early_backtest"):
        notes.append(
            "The backtest began with under two years of history, too little to learn the year's "
            "season, so this forecast may do better."
        )
    return [*said, *filter(None, [" ".join(filter(None, notes))])]


def _rival(run: Run, result: Contents, name: str, errors: Figures) -> str:
    """Its errors against the decision's on the same rows, the test between them, and its weight."""
    said, count = f"The rival {shorten(name)}", outlook_figures(result)["errors"]["series"]
    if not errors["series"]:
        return f"{said} has no forecast that could be scored."
    some = f" in the {errors['series']:,} series that it forecast" * (errors["series"] < count)
    said += f" was off by {fine_percent(errors['wape'])}{some} (bias "
    said += f"{fine_percent(errors['bias'], '+')}), and this forecast by "
    said += f"{fine_percent(errors['against'])}."
    is_panel = run.manifest["data"]["series"] > 1
    tests = to_frame(result.tables["panel_comparisons" if is_panel else "overall_comparisons"])
    tests = against_rivals(run, tests[tests.h == 0] if is_panel else tests, "difference")
    for test in tests[(tests.rival == name) & tests.p_adjusted.notna()].itertuples():
        winner, loss = "this forecast" if test.lead < 0 else "the rival", LOSS_NAMES[run.loss]
        is_clear = test.p_adjusted < run.significance
        verdict = f"{winner} is better" if is_clear else "the difference may be chance"
        said += f" A test of {loss} says that {verdict} (p {p_value(test.p_adjusted)})."
    weights = {row["selector"]: row["weight"] for row in overview(result)["selectors"]}
    if not run.selectors.get(name, {}).get("prior", 1):
        return f"{said} It is only judged."
    absent = 0
    for piece in scan(result.tables, "events", ["selector", "kind"]):
        is_dropped = positions(piece["kind"], {"dropped": 0}) == 0
        absent += int((is_dropped & (positions(piece["selector"], {name: 0}) == 0)).sum())
    if absent >= count:
        return f"{said} It has no forecast for the coming periods, so it is only judged."
    said += f" It has no forecast for the coming periods in {absent:,} series." * bool(absent)
    return f"{said} Its weight in the forecast is {percent(weights.get(name) or 0)}."


def _coverage(shares: dict[str, Any]) -> str:
    levels, covered = [f"{level}%" for level in shares], [percent(s) for s in shares.values()]
    noun = "intervals" if len(levels) > 1 else "interval"
    return f"The {joined(levels)} {noun} held {joined(covered)} of the outcomes." if shares else ""


def known_drivers(run: Run) -> str:
    options = run.manifest["settings"]["regressors"] or {}
    names = [name for name, own in options.items() if (own or {}).get("known") == "future"]
    names = ["the drivers"] if "all" in names else names
    if not names:
        return ""
    return f"The backtest took {joined(list(map(shorten, names)), 4)} as known in advance."


def _attention(run: Run, result: Contents, figures: Figures) -> list[str | Flag]:
    table, is_panel = attention_of(result), run.manifest["data"]["series"] > 1
    parts: list[str | Flag] = []
    explained, named = set(), set()
    for row in table.slice(0, 10 * MOST_FLAGS).to_pylist():
        if len(parts) < MOST_FLAGS and not (is_panel and row["unique_id"] in named):
            # The remedy for one kind is given once.
            is_repeat = is_panel and row["kind"] in explained
            message = first_sentence(row["message"]) if is_repeat else row["message"]
            parts.append(Flag(row["unique_id"] if is_panel else "", message))
            explained.add(row["kind"])
            named.add(row["unique_id"])
    more = len(table) - len(parts)
    ours = figures["errors"]
    is_worse = (ours["wape"] or 0) > 1.005 * (ours["against"] or float("inf"))
    if is_worse and (is_panel or "worse" not in explained):
        where = "Over all series" if is_panel else "By a small margin"
        parts.insert(0, f"{where}, {run.baseline} did better in the backtest.")
    parts[:0] = [
        f"The rival {shorten(name)} did better in the backtest."
        for name, rival in figures["rivals"].items()
        if rival["wape"] is not None and (rival["against"] or 0) > WORSE * rival["wape"]
    ]
    warnings = run.manifest["source"].get("warnings", ())
    parts += [w for w in warnings if not ("stale" in explained and "stops before the rest" in w)]
    return parts + [f"The table `attention` has {more:,} more."] * bool(more)
