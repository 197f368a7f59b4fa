"""What a comparison of outside forecasts says: who is better, by how much, and how surely."""

from collections.abc import Mapping
from typing import Any

from foresift.report.blocks import Section, Story, Table
from foresift.report.comparison_story import relative_gap
from foresift.report.series_tables import LOSS_COLUMNS, LOSS_NAMES
from foresift.report.wording import (
    NOTHING,
    column_format,
    joined,
    p_value,
    percent,
    plural,
    ratio,
    shorten,
)

MOST_NAMED = 5
FAR = 10
"""A column with so many times the leader's error is more likely a price or a counter."""
Values = Mapping[str, Any]


def tell_comparison(manifest: Values) -> Story:
    summary, settings, data = manifest["summary"], manifest["settings"], manifest["data"]
    verdict = [f"{summary['leader']} is the only forecaster, so there is nothing to test."]
    if summary["opponent"] is not None:
        verdict = [
            _verdict(summary, settings),
            *_by_volume(summary, settings),
            *_exceptions(summary),
            _combined(summary, settings),
        ]
    warnings = [*_left_out(summary), *_doubts(summary), *manifest["source"]["warnings"]]
    sections = [
        Section("Verdict", verdict),
        Section("Accuracy", _accuracy(summary, settings)),
        *([Section("Warnings", warnings, warning=True)] if warnings else []),
    ]
    subtitle = (
        f"{plural(len(summary['accuracy']), 'forecaster')} on {plural(summary['rows'], 'row')} of "
        f"{plural(summary['series'], 'series')}, from {data['first']} to {data['last']}"
    )
    return Story(shorten(manifest["name"], 200), subtitle, sections)


def _change(difference: float) -> str:
    """`12% below`, from a difference over the pair's mean loss."""
    if abs(difference) < 0.005:
        return "within 1% of"
    size = relative_gap(difference).replace("> +", "more than ").lstrip("+-")
    return f"{size} {'below' if difference < 0 else 'above'}"


def _is_better(test: Values, settings: Values) -> bool:
    adjusted = test["p_adjusted"]
    return adjusted is not None and adjusted < settings["significance"] and test["difference"] < 0


def _verdict(summary: Values, settings: Values) -> str:
    leader, opponent, tests = summary["leader"], summary["opponent"], summary["tests"]
    test = next((test for test in tests if test["other"] == opponent), None)
    if test is None or test["verdict"] == "no difference":
        return f"{leader} and {opponent} are equally accurate: their errors are the same."
    size = f"its {LOSS_NAMES[settings['loss']]} is {_change(test['difference'])} {opponent}'s"
    size += " on average over the series and steps"
    if test["difference"] > 0:
        return f"No forecaster is ahead of all others. {leader} is ahead of most, but {size}."
    if test["p_adjusted"] is None:
        cause = test["verdict"].removeprefix("not testable: ").replace("origins", "cutoffs")
        return f"{leader} leads, and {size}, but that cannot be tested: {cause}."
    sureness = f"at the {settings['significance'] * 100:g}% level"
    sureness += f" (adjusted p {p_value(test['p_adjusted'])})"
    if not _is_better(test, settings):
        return f"{leader} leads, and {size}, but that is not significant {sureness}."
    close = [test["other"] for test in tests if not _is_better(test, settings)]
    doubt = f" Its lead over {joined(close, MOST_NAMED)} may be chance." if close else ""
    return f"{leader} is better than {opponent}: {size}, which is significant {sureness}.{doubt}"


def _by_volume(summary: Values, settings: Values) -> list[str]:
    """The tests count each series alike, and a business may not."""
    leader, opponent, loss = summary["leader"], summary["opponent"], settings["loss"]
    losses = {row["selector"]: row[LOSS_COLUMNS[loss]] or 0 for row in summary["accuracy"]}
    said = (
        f"Over all rows, though, {opponent} has the lower {LOSS_NAMES[loss]}: it does better "
        "where the errors are largest."
    )
    return [said] if losses[opponent] < losses[leader] else []


def _doubts(summary: Values) -> list[str]:
    doubts, best = [], summary["accuracy"][0]["mae"]
    if (dormant := summary["dormant"])["count"]:
        doubts.append(
            f"The actuals are all zero in {dormant['count']:,} series, which the tests over all "
            f"series therefore leave out: {_named(dormant)}."
        )
    if far := [row["selector"] for row in summary["accuracy"] if row["mae"] > FAR * best > 0]:
        doubts.append(
            f"The MAE of {joined(far, MOST_NAMED)} is over {FAR} times the leader's. If a column "
            "holds no forecasts, leave it out with `forecasters`."
        )
    return doubts


def _named(ids: Values) -> str:
    shown = [shorten(name, 40) for name in ids["first"][:MOST_NAMED]]
    more = ids["count"] - len(shown)
    return joined([*shown, f"{more:,} more"] if more else shown)


def _exceptions(summary: Values) -> list[str]:
    behind, clearly, total = summary["behind"], summary["clearly_behind"], summary["series"]
    leader, opponent = summary["leader"], summary["opponent"]
    if total == 1:
        return []
    if not behind["count"]:
        return [f"{leader} is ahead of {opponent}, or level with it, in all {total:,} series."]
    surely = f"in {_named(clearly)}" if clearly["count"] else "in none"
    return [
        f"{opponent} is ahead of {leader} in {behind['count']:,} of the {total:,} series: "
        f"{_named(behind)}. That is significant {surely}."
    ]


def _combined(summary: Values, settings: Values) -> str:
    tests, leader = summary["combination"], summary["leader"]
    against = next((test for test in tests if test["second"] == leader), None)
    if against is None:
        return f"No combination can beat {leader}, which makes no error."
    if all(_is_better(test, settings) for test in tests):
        outcome = "beats them all"
    elif all(test["difference"] < 0 for test in tests):
        outcome = "is ahead of them all, but not significantly"
    else:
        outcome = "does not beat them all"
    return (
        f"A combination, weighted by the errors known at each cutoff, {outcome}: its "
        f"{LOSS_NAMES[settings['loss']]} is {_change(against['difference'])} {leader}'s."
    )


def _accuracy(summary: Values, settings: Values) -> list[Any]:
    rows, leader = summary["accuracy"], summary["leader"]
    formats = {
        key: column_format([row[key] for row in rows]) for key in ("mae", "mse", "bias", "pinball")
    }
    formats |= {"wape": lambda share: NOTHING if share is None else f"{share:.1%}", "mase": ratio}
    formats |= {key: percent for key in rows[0] if key.startswith("coverage-")}
    tests = {test["other"]: test for test in summary["tests"]}
    lines = []
    for row in rows:
        test = tests.get(row["selector"], {})
        behind = test.get("difference")
        gap = NOTHING if behind is None else relative_gap(-behind)
        figures = (write(row[key]) for key, write in formats.items())
        lines.append([shorten(row["selector"]), *figures, gap, p_value(test.get("p_adjusted"))])
    headings = ["forecaster", "MAE", "MSE", "bias", "pinball", "WAPE", "MASE"]
    headings += [f"in {key.removeprefix('coverage-')}%" for key in list(formats)[6:]]
    table = Table([*headings, "gap", "adj. p"], lines, "l".ljust(len(headings) + 2, "r"))
    note = (
        f"The errors are over all rows, and bias is forecast less actual, in units. The gap is the "
        f"{LOSS_NAMES[settings['loss']]} against {leader}'s, with each series and step on its own "
        "scale, as in the tests."
    )
    return [table.without_empty_columns(), *([note] if tests else [])]


def _left_out(summary: Values) -> list[str]:
    if not (count := summary["rows_left_out"]):
        return []
    lacking = {"an actual": summary["without_actual"]}
    lacking |= {f"a forecast of {name}": n for name, n in summary["without_forecast"].items()}
    causes = joined([f"{n:,} without {what}" for what, n in lacking.items() if n])
    whole = summary["series_left_out"]
    series = f" No row is left of {whole['count']:,} series: {_named(whole)}." * bool(
        whole["count"]
    )
    hint = " To keep more, name fewer `forecasters`." * any(summary["without_forecast"].values())
    return [f"Left out {count:,} of {count + summary['rows']:,} rows: {causes}.{series}{hint}"]
