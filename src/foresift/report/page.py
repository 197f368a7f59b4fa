"""The HTML report: one file, which needs no network and runs in MLflow's sandboxed frame."""

import base64
import hashlib
import re
import shlex
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from foresift.report.backtest_view import backtest_parts
from foresift.report.blocks import Code, Fold, Section, Story
from foresift.report.comparison_view import comparison_parts, panel_parts
from foresift.report.criteria_view import criteria_parts
from foresift.report.explorer import explorer_of
from foresift.report.forecast_view import forecast_parts
from foresift.report.panel_view import notable_series, overview_charts, series_listing
from foresift.report.provenance_view import provenance_parts, record_argument
from foresift.report.residual_view import residual_parts
from foresift.report.series_story import series_sections
from foresift.report.series_tables import Run, SeriesTables, find_series, history_of
from foresift.report.story import tell
from foresift.report.sums_story import with_totals
from foresift.report.wording import plural, ratio, shorten, visible
from foresift.results.contents import Contents
from foresift.results.overview import overview, tally_of
from foresift.results.provenance import outline
from foresift.results.scans import rows_of
from foresift.tables import COLUMNS, to_frame

TEMPLATES = Path(__file__).with_name("templates")
MOST_STEPS, MOST_STEPS_IN_PANEL = 24, 12
DETAIL_BYTES = 4_000_000
_TABLE_NAME = re.compile(f"`({'|'.join(COLUMNS)})`")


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
    return environment


def asset(name: str) -> Markup:
    return Markup((TEMPLATES / name).read_text(encoding="utf-8"))


def _sentence(text: str) -> Markup:
    """Escaped, with the name of a table set as code."""
    return Markup(_TABLE_NAME.sub(r"<code>\1</code>", str(escape(visible(text)))))


def render_report(result: Contents, series: str | None = None) -> str:
    """The report of a result, or of one of its series. The same record gives the same text."""
    manifest = outline(result)
    run, opening = Run(manifest), []
    if series is None and manifest["data"]["series"] > 1:
        story, sections = tell(result, brief=False), _panel_sections(result, run)
        opening = explorer_of(result, run, tally_of(result).ids)
    else:
        name = find_series(result.tables["series"]["unique_id"].to_pylist(), series)
        evidence = SeriesTables(run, name, rows_of(result.tables, [name]))
        story = tell(result, brief=False) if series is None else _series_story(evidence)
        sections = _series_sections(result, evidence, MOST_STEPS)
    return render_page(
        story, [*sections, Section("Provenance", provenance_parts(manifest))], opening
    )


def render_page(story: Story, sections: Sequence[Section], opening: Sequence[Any] = ()) -> str:
    script = asset("report.js")
    page = templates().get_template("report.html")
    return page.render(
        story=story,
        opening=opening,
        sections=sections,
        style=asset("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _series_story(evidence: SeriesTables) -> Story:
    run, points = evidence.run, plural(evidence["series"].n.iloc[0], "point")
    job, ahead = shorten(run.manifest["name"]), plural(run.horizon, "step")
    subtitle = f"a series of {job}: {points}, forecast {ahead} ahead"
    sections = with_totals(series_sections(evidence, brief=False), evidence)
    return Story(shorten(evidence.name, 200), subtitle, sections)


def _series_sections(result: Contents, evidence: SeriesTables, most_steps: int) -> list[Section]:
    if evidence["forecasts"].empty:
        return []
    sections = [
        Section("Forecast", forecast_parts(evidence, history_of(result, evidence.name))),
        Section("Choice of model", criteria_parts(evidence, most_steps)),
        Section("Backtest", backtest_parts(evidence)),
        Section("Comparisons", comparison_parts(evidence, most_steps)),
        Section("Residuals", residual_parts(evidence)),
    ]
    return [section for section in sections if section.parts]


def _panel_sections(result: Contents, run: Run) -> list[Section]:
    tally, most = tally_of(result), run.manifest["settings"]["record"]["details"]
    notable = notable_series(tally, result.panel, most)
    details = _details(result, run, notable)
    example = next(
        (name for name in tally.ids[:100] if re.fullmatch(r"\w[\w .-]{,40}", name)), "ID"
    )
    command = f"foresift report {record_argument(run.manifest)} --series {shlex.quote(example)}"
    sections = [
        Section("Accuracy", overview_charts(run, overview(result), tally)),
        Section("Comparisons", panel_parts(run, to_frame(result.tables["panel_comparisons"]))),
        Section("Series", [series_listing(tally, result.panel, list(details))]),
        Section("Detail", [*details.values(), "For the full report of any series:", Code(command)]),
    ]
    return [section for section in sections if section.parts]


def _details(result: Contents, run: Run, notable: dict[str, str]) -> dict[str, Markup]:
    """Each series' fold, drawn at once so that the page's size can be held to its limit."""
    tables = rows_of(result.tables, list(notable)) if notable else {}
    blocks: Any = templates().get_template("blocks.html").module
    details: dict[str, Markup] = {}
    size = 0
    for name, reason in notable.items():
        evidence = SeriesTables(run, name, tables)
        relative = evidence.relative_errors.get(run.decision)
        facts = [reason, "" if ratio(relative) == ratio(None) else f"rel. MAE {ratio(relative)}"]
        parts = [_series_story(evidence), *_series_sections(result, evidence, MOST_STEPS_IN_PANEL)]
        fold = Fold(shorten(name, 200), " · ".join(filter(None, facts)), parts)
        drawn = blocks.detail(fold, len(details) + 1)
        if (size := size + len(drawn.encode())) > DETAIL_BYTES:
            break
        details[name] = drawn
    return details
