"""`foresift serve`: run the schedules of some configs until interrupted."""

import argparse
import sys


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("configs", nargs="+", metavar="CONFIG", help="a config with 'schedules'")
    parser.add_argument(
        "--port",
        type=int,
        default=4200,
        help="of the Prefect server that is started unless PREFECT_API_URL is set; 0 for any",
    )


def run(arguments: argparse.Namespace) -> int:
    from foresift.errors import SettingsError
    from foresift.production.notifying import check_urls, notify
    from foresift.runtime.serving import scheduled_jobs, serve
    from foresift.tracking.secrets import conceal, reason_of

    if not 0 <= arguments.port < 2**16:
        raise SettingsError(f"--port {arguments.port} is not a port. Give one from 0 to 65535.")
    jobs = scheduled_jobs(arguments.configs)
    for settings in jobs.values():
        check_urls(settings.notify)

    def ready(url: str) -> None:
        for settings in jobs.values():
            plan = settings.schedules
            for flow, line in (("select", plan.select), ("forecast", plan.forecast)):
                when = f"at '{line}' ({plan.timezone})" if line else "on demand"
                print(f"{settings.name}: {flow} {when}")
        print(f"Prefect: {conceal(url).removesuffix('/api')}\nCtrl-C stops.", flush=True)

    def report(said: str) -> None:
        for settings in jobs.values():
            notify(settings.notify, str(settings.name), failure=f"`foresift serve` {said}")

    def lost(cause: str) -> None:
        print(f"Waiting: {cause}", file=sys.stderr, flush=True)
        report(f"is waiting: {cause} It will start again by itself.")

    try:
        serve(list(jobs), arguments.port, ready, lost)
    except Exception as error:
        report(f"has stopped: {reason_of(error)}")
        raise
    return 0
