"""The comparison flow: from forecasts that were made elsewhere to their tests, record and run."""

from contextvars import ContextVar
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.artifacts import create_markdown_artifact

from foresift.jobs.comparison import run_comparison
from foresift.record.layout import read_manifest
from foresift.report.judging_story import tell_comparison
from foresift.report.terminal import story_markdown
from foresift.settings.comparing import CompareSettings, compare_settings
from foresift.tasks.declaring import literal, stage
from foresift.tasks.flow_runs import flow_tags, logging_to_prefect
from foresift.tracking.recording import Outcome, shown_source

_handed_over: ContextVar[CompareSettings | None] = ContextVar("settings", default=None)


@flow(name="foresift-comparison", persist_result=False)
def comparison_flow(
    source: str, settings: dict[str, Any] | None = None, out: Path | None = None
) -> Outcome:
    """Measure and test forecasts from any tool.

    Args:
        source: The absolute path or the URL of a table of forecasts.
        settings: The keywords of `foresift.compare`.
        out: A folder for the record, or a workbook, besides the MLflow run.
    """
    chosen = _handed_over.get() or compare_settings({**(settings or {}), "data": source})
    with logging_to_prefect():
        outcome = run_comparison(chosen, out, flow_tags(), stage)
    note = story_markdown(tell_comparison(read_manifest(outcome.kept)))
    create_markdown_artifact(note, description=f"The comparison {chosen.name}")
    return outcome


def compare_in_flow(settings: CompareSettings, out: Path | None = None) -> Outcome:
    """Run the flow without making a parameter of a URL, which may carry a token."""
    changed = settings.model_dump(mode="json", exclude_defaults=True, exclude={"data", "actuals"})
    token = _handed_over.set(settings)
    try:
        named = comparison_flow.with_options(flow_run_name=literal(settings.name))
        return named(shown_source(settings.data), changed, out)
    finally:
        _handed_over.reset(token)
