"""The `foresift` command. Each subcommand is a module that is imported only when asked for."""

import argparse
import gc
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from foresift.environment import allow_plugins_from, keep_local, prepare_command
from foresift.errors import ForesiftError, suggest
from foresift.time_limits import own_process
from foresift.version import __version__

COMMANDS = {
    "run": "choose a model for each horizon, test it, forecast, and log the run",
    "compare": "judge forecasts that were made elsewhere",
    "inspect": "show how a file is read, and why",
    "verify": "check a record's hashes and replay it",
    "diff": "show what changed between two records",
    "history": "list a job's runs and check their chain",
    "report": "write a record's HTML report",
    "keygen": "make a key pair for signing records",
    "forecast": "forecast from new data with a job's champion, without a search",
    "accuracy": "show how a job's issued forecasts have done over time",
    "champion": "show a job's champion and how it came to be",
    "promote": "make a challenger the champion",
    "rollback": "restore an earlier champion",
    "serve": "run the schedules of some configs",
    "prune": "remove the runs and versions that a job's retention no longer keeps",
    "warm": "compile the numerical kernels ahead of the first run",
    "ui": "open the runs in MLflow's web interface",
    "upload": "send MLflow the runs that were made while it was down",
    "reproduce": "rerun a paper's tables",
    "experiment": "run a grid of settings or data sets, and rank them",
    "examples": "write the example configs and data to a folder",
}
FAILED, REFUSED = 1, 2


def build_parser(command: str | None = None) -> argparse.ArgumentParser:
    """The parser, with the arguments of `command` alone filled in."""
    parser = argparse.ArgumentParser(
        prog="foresift",
        description="Choose a forecasting model for each horizon, with evidence that can be"
        " replayed.",
        epilog="Exit status: 0 done, 1 a failed check or run, 2 bad input or usage.",
    )
    parser.add_argument("--version", action="version", version=f"foresift {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, purpose in COMMANDS.items():
        described = f"{purpose[0].upper()}{purpose[1:]}."
        subparser = commands.add_parser(name, help=purpose, description=described)
        if name == command:
            import_module(f"foresift.cli.{name}").add_arguments(subparser)
            subparser.add_argument(
                "--verbose", action="store_true", help="show library logs and tracebacks"
            )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. Without `argv`, the process is the command's."""
    words = list(sys.argv[1:] if argv is None else argv)
    command = words[0] if words and not words[0].startswith("-") else None
    if command is not None and command not in COMMANDS:
        is_file = Path(command).is_file()
        hint = f"Try: foresift run {command}" if is_file else suggest(command, COMMANDS)
        return _complain(f"there is no command '{command}'. {hint}", REFUSED)
    parser = build_parser(command)
    if not words:
        parser.print_help(sys.stderr)
        return REFUSED
    arguments = parser.parse_args(words)
    keep_local()
    allow_plugins_from(Path.cwd())
    if argv is not None:
        return _run(arguments)
    prepare_command(arguments.verbose)
    own_process()
    signal.signal(signal.SIGTERM, _interrupt)
    status = _run(arguments)
    if status in (128 + signal.SIGINT, 128 + signal.SIGTERM):
        # All is tidied up, but Python would wait for the threads that are still inside a batch.
        os._exit(status)
    gc.freeze()  # spares a search through every object at exit
    return status


def _run(arguments: argparse.Namespace) -> int:
    from foresift.progress import showing_progress

    try:
        with showing_progress(getattr(arguments, "quiet", False), arguments.verbose):
            status: int = import_module(f"foresift.cli.{arguments.command}").run(arguments)
        sys.stdout.flush()
    except ForesiftError as error:
        return _complain(str(error), getattr(error, "exit_status", REFUSED))
    except KeyboardInterrupt as stop:
        print("Interrupted.", file=sys.stderr, flush=True)
        return 128 + (signal.SIGTERM if isinstance(stop, _Terminated) else signal.SIGINT)
    except BrokenPipeError:
        # The reader, such as `head`, has what it wants. Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except Exception as error:
        if arguments.verbose:
            raise
        from foresift.tracking.secrets import reason_of

        return _complain(f"{reason_of(error)}\nAdd --verbose for the traceback.", FAILED)
    return status


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which unwinds a command as Ctrl-C does."""


def _interrupt(*_: Any) -> NoReturn:
    raise _Terminated


def _complain(message: str, status: int) -> int:
    print(f"error: {message}", file=sys.stderr)
    return status
