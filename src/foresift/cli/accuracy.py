"""`foresift accuracy`: how a job's issued forecasts have done over time."""

import argparse

from foresift.cli.running import as_json, positive


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", metavar="NAME|CONFIG", help="the job's name, or its config")
    parser.add_argument(
        "--by",
        choices=["day", "week", "month", "quarter", "year", "h", "series"],
        help="what a row stands for; by default a period that suits the time covered",
    )
    parser.add_argument(
        "--series", action="append", default=[], metavar="ID", help="only this; may be repeated"
    )
    parser.add_argument(
        "--runs", type=positive, default=400, metavar="N", help="score the latest N runs (400)"
    )
    parser.add_argument("--data", help="take the actuals from this in place of the job's own data")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def run(arguments: argparse.Namespace) -> int:
    from foresift.jobs.forecast import resolve_job
    from foresift.production.accuracy import accuracy_table, scored_forecasts
    from foresift.production.gate import read_delivery
    from foresift.production.jobs import unknown_job
    from foresift.production.registry import Registry
    from foresift.tracking.store import Store

    store = Store().require()
    settings = resolve_job(arguments.job, arguments.data and {"data": arguments.data}).settings
    if (champion := Registry(store, name := str(settings.name)).fetch()) is None:
        raise unknown_job(store, name)
    panel = read_delivery(champion[1], settings, planned=False).panel
    scored = scored_forecasts(store, panel, champion[1], settings, arguments.runs)
    table = accuracy_table(scored, arguments.by, arguments.series) if len(scored) else scored
    if arguments.json:
        print(as_json({"name": name, "accuracy": table.to_dict("records")}))
    elif table.empty:
        print(f"{name}: no issued forecast has met its actual yet.")
    else:
        print(f"{name}: the issued forecasts against the data as it is now\n")
        print(table.to_string(index=False, float_format="{:.1%}".format, na_rep="-"))
        print("\nWAPE is the absolute errors over the actuals. A positive bias is a high forecast.")
    return 0
