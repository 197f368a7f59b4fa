"""A result as a notebook shows it: the report's first screen and the decision, with no script."""

from foresift.report.blocks import Story
from foresift.report.page import asset, first_screen, templates
from foresift.report.series_tables import Run
from foresift.report.story import tell
from foresift.results.contents import Contents
from foresift.results.provenance import outline


def notebook_view(result: Contents) -> str:
    story = first_screen(Run(outline(result)), result)
    rest = Story("", "", tell(result).sections[len(story.sections) :])
    view = templates().get_template("notebook.html")
    return view.render(story=story, rest=rest, style=asset("report.css"))
