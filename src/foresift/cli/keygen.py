"""`foresift keygen`: make the Ed25519 key pair that signs and verifies records."""

import argparse
import shlex
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "path",
        metavar="FILE",
        nargs="?",
        default="foresift.key",
        help="the private key; the public one is FILE.pub (default: %(default)s)",
    )


def run(arguments: argparse.Namespace) -> int:
    from foresift.record.signing import generate_keys

    private = Path(arguments.path).expanduser().absolute()
    public = Path(f"{private}.pub")
    key = generate_keys(private, public)
    print(
        f"Made the key {key[:16]}.\n"
        f"Keep {private} secret. To sign every record:\n"
        f"  export FORESIFT_SIGNING_KEY={shlex.quote(str(private))}\n"
        f"Give {public} to whoever verifies:\n"
        f"  foresift verify RECORD --public-key {shlex.quote(public.name)}"
    )
    return 0
