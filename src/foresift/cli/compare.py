"""`foresift compare`: judge forecasts that were made elsewhere, as a flow logged to MLflow."""

import argparse
from pathlib import Path

from foresift.cli.read_flags import add_read_flags, read_overrides
from foresift.cli.running import add_flow_flags, as_json, orchestration, whereabouts

_FLAGS = {
    "baseline": ("NAME", "the forecaster to beat, such as the one in use today"),
    "actuals": ("FILE", "the series' history, if FILE has no actuals or MASE is wanted"),
    "cutoff": ("COLUMN", "the last date whose actual the forecaster knew"),
    "loss": ("LOSS", "what the tests judge: squared (the default), absolute or pinball"),
    "significance": ("LEVEL", "the level of the tests; by default 0.05"),
    "lags": ("N", "autocovariances in the tests' variance, beyond those of the overlap"),
    "seed": ("N", "seeds the model confidence set"),
    "name": ("NAME", "the run's name in MLflow; by default the file's"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    table = "a table of unique_id, ds, cutoff, y and a column for each forecaster, or a long one"
    parser.add_argument("source", metavar="FILE", help=table)
    for key, (metavar, explanation) in _FLAGS.items():
        parser.add_argument(f"--{key}", metavar=metavar, help=explanation)
    parser.add_argument("--forecasters", nargs="+", metavar="NAME", help="judge only these")
    parser.add_argument("--out", metavar="DIR|FILE.xlsx", help="write the record, or a workbook")
    add_flow_flags(parser)
    add_read_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from foresift.jobs.comparison import run_comparison
    from foresift.record.layout import read_manifest
    from foresift.report.judging_story import tell_comparison
    from foresift.report.terminal import story_text
    from foresift.report.workbook import is_workbook
    from foresift.settings.comparing import compare_settings
    from foresift.settings.loading import source_name

    given = {"data": arguments.source, "name": source_name(arguments.source)}
    for key in (*_FLAGS, "forecasters", "experiment"):
        given |= {} if getattr(arguments, key) is None else {key: getattr(arguments, key)}
    settings = compare_settings(given | read_overrides(arguments))
    out = Path(arguments.out).expanduser().absolute() if arguments.out else None
    with orchestration(arguments.direct):
        if arguments.direct:
            outcome = run_comparison(settings, out)
        else:
            from foresift.flows.comparison import compare_in_flow

            outcome = compare_in_flow(settings, out)
    manifest = read_manifest(outcome.kept)
    if arguments.json:
        content = {"name": settings.name, "data": manifest["data"], **manifest["summary"]}
        print(as_json(content, outcome, record=str(outcome.record)))
    else:
        print(story_text(tell_comparison(manifest)), f"\nRecord: {outcome.record}", sep="\n")
        if is_workbook(out):
            print(f"Workbook: {out}")
        print(whereabouts(outcome.run_id, outcome.link, outcome.outage))
    return 0
