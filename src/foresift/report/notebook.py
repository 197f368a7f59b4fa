"""A result as a notebook shows it: the lead of the report, with no script."""

from typing import Any

from foresift.report.forecast_view import forecast_chart
from foresift.report.page import asset, templates
from foresift.report.panel_view import overview_charts
from foresift.report.series_tables import Run, SeriesTables, history_of
from foresift.report.story import tell
from foresift.results.contents import Contents
from foresift.results.overview import overview, tally_of
from foresift.results.provenance import outline


def notebook_view(result: Contents) -> str:
    run, story, tally = Run(outline(result)), tell(result), tally_of(result)
    parts: list[Any]
    if len(tally.ids) == 1:
        evidence = SeriesTables(run, tally.ids[0], result.tables)
        parts = [forecast_chart(evidence, history_of(result, evidence.name))]
        parts += story.sections[-1].parts
    else:
        parts = overview_charts(run, overview(result), tally)[:2]
    view = templates().get_template("notebook.html")
    return view.render(story=story, parts=parts, style=asset("report.css"))
