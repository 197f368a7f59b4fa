"""The HTML report: one file, which needs no network and runs in MLflow's sandboxed frame."""

import base64
import hashlib
import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from foresift.report.answers import answers
from foresift.report.attention import ATTENTION, attention_of
from foresift.report.audit_view import audit_section, detail_folds
from foresift.report.blocks import Flag, Fold, Section, Story
from foresift.report.effects_view import effects_parts
from foresift.report.explorer import explorer_of
from foresift.report.forecast_view import forecast_parts, opening_chart
from foresift.report.panel_view import overview_charts
from foresift.report.series_tables import Run, find_series, history_of
from foresift.report.story import lone_series, titled
from foresift.report.wording import first_sentence, shorten, visible
from foresift.results.contents import Contents
from foresift.results.outlook import outlook_of
from foresift.results.overview import overview
from foresift.results.provenance import describe_data, outline
from foresift.results.scans import positions, rows_of

TEMPLATES = Path(__file__).with_name("templates")
OPEN_FLAGS, MOST_FLAGS = 8, 200
DETAIL_BYTES = 2_500_000
_DATE = re.compile(r"\b\d{4}-\d\d(-\d\d)?\b")
_CODE = re.compile(r"`([^`]{1,80})`")


@cache
def templates() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: visible(value) if type(value) is str else value,
    )
    environment.filters |= {"kind": lambda part: type(part).__name__, "sentence": _sentence}
    environment.filters |= {"first_sentence": first_sentence, "shorten": shorten}
    return environment


def asset(name: str) -> Markup:
    return Markup((TEMPLATES / name).read_text(encoding="utf-8"))


def _sentence(text: str) -> Markup:
    """Escaped, with the name of a table or a setting set as code, and no date broken in two."""
    marked = _CODE.sub(r"<code>\1</code>", str(escape(visible(text))))
    marked = marked.replace("<code>attention</code>", '<a href="#attention">attention</a>')
    return Markup(_DATE.sub(r"<time>\g<0></time>", marked))


def render_page(story: Story, sections: list[Section]) -> str:
    """The story's sections are the cards of the first screen, and `sections` follow them."""
    script = asset("report.js") + asset("charts.js") + asset("explorer.js")
    page = templates().get_template("report.html")
    return page.render(
        story=story,
        sections=[section for section in sections if section.parts],
        style=asset("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def render_report(result: Contents, series: str | None = None) -> str:
    """The report of a result, or of one of its series. The same record gives the same text."""
    result = result if series is None else _one_series(result, series)
    run, outlook = Run(outline(result)), outlook_of(result)
    effects = Section("Effects", effects_parts(run, outlook))
    if evidence := lone_series(run, result):
        history, has_forecast = history_of(result, evidence.name), outlook.has_forecast[0]
        values = Section("Values", forecast_parts(evidence, history) if has_forecast else [])
        return render_page(first_screen(run, result), [effects, values, audit_section(run, result)])
    details, attention = _drawn(detail_folds(run, result)), attention_of(result)
    then = run.earlier(outlook.earlier.years, outlook.earlier.back.max())
    key = f"Click a name to open it. The change is against {then}, and WAPE is the backtest's "
    key += "absolute error in percent of the actual values."
    key += " In a name, * stands for all." * bool(outlook.keys)
    sections = [
        Section("Series", [key, explorer_of(run, outlook, attention, list(details))]),
        Section("Attention", _flags(result)),
        effects,
        Section("Accuracy", overview_charts(run, overview(result), outlook.tally)),
        audit_section(run, result, list(details.values())),
    ]
    return render_page(first_screen(run, result), sections)


def first_screen(run: Run, result: Contents) -> Story:
    first, *others = answers(run, result)
    chart = filter(None, [opening_chart(run, result)])
    return titled(
        run, result, [Section(first.title, [*first.parts, *chart], first.warning), *others]
    )


def _flags(result: Contents) -> list[Any]:
    table = attention_of(result)
    flags = [Flag(row["unique_id"], row["message"]) for row in table[:MOST_FLAGS].to_pylist()]
    shown, folded = flags[:OPEN_FLAGS], flags[OPEN_FLAGS:]
    rest = ["The rest are in `attention`, and marked in the list."] * (len(table) > MOST_FLAGS)
    more = Fold("Further entries", f"{len(table) - OPEN_FLAGS:,}", [*folded, *rest])
    return [*shown, more] if folded else shown


def _drawn(folds: dict[str, Fold]) -> dict[str, Markup]:
    """Each series' fold, drawn at once so that the page's size can be held to its limit."""
    blocks: Any = templates().get_template("blocks.html").module
    details: dict[str, Markup] = {}
    size = 0
    for name, fold in folds.items():
        drawn = blocks.detail(fold, len(details))
        if (size := size + len(drawn.encode())) > DETAIL_BYTES:
            break
        details[name] = drawn
    return details


def _one_series(result: Contents, series: str) -> Contents:
    """A series of a panel, as if it had been the only one."""
    ids = result.tables["series"]["unique_id"].to_pylist()
    name, attention = find_series(ids, series), attention_of(result)
    tables = rows_of(result.tables, [name])
    tables[ATTENTION] = attention.filter(positions(attention["unique_id"], {name: 0}) == 0)
    manifest = {key: value for key, value in outline(result).items() if key != "summary"}
    data = manifest["data"] | {"series": 1, "points": tables["series"]["n"][0].as_py()}
    panel = result.panel and result.panel.take(np.array([ids.index(name)]))
    if panel is not None and len(panel.values):
        data = describe_data(panel) | {"sha256": data["sha256"]}
    manifest |= {"name": name, "data": data, "source": manifest["source"] | {"warnings": []}}
    return Contents(result.settings, tables, result.decision, result.source, panel, manifest)
