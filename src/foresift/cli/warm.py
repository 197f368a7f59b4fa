"""`foresift warm`: compile the numerical kernels now, so that no later run waits for them."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "configs", nargs="*", metavar="CONFIG", help="by default the jobs that need no config"
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def run(arguments: argparse.Namespace) -> int:
    from foresift.settings.job_config import settings_of

    configs = [settings_of(config) for config in arguments.configs]

    from foresift.jobs.warming import warm_config, warm_defaults

    for settings in configs:
        warm_config(settings)
    if not configs:
        warm_defaults()
    print("The kernels are compiled.")
    return 0
