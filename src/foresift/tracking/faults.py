"""Why a store cannot be used: an outage passes by itself, and a refusal does not."""

import re

from foresift.errors import ForesiftError
from foresift.tracking.secrets import reason_of

_REFUSALS = {
    r"(?:status|error code) 401\b|\b401 Client Error|UNAUTHENTICATED": (
        "It refuses the login: check MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD, or"
        " MLFLOW_TRACKING_TOKEN."
    ),
    r"(?:status|error code) 403\b|\b403 Client Error|PERMISSION_DENIED|permission denied for": (
        "The user lacks a permission there."
    ),
    r"authentication failed|no password supplied|pg_hba\.conf|Access denied for user": (
        "The database refuses the login: check its user and password."
    ),
    r'database "[^"]*" does not exist': "Create the database, or mend MLFLOW_TRACKING_URI.",
    r"out-of-date database schema": "Back up its database, and run `mlflow db upgrade` on it.",
    r"CERTIFICATE_VERIFY_FAILED": "Renew its certificate, or set MLFLOW_TRACKING_SERVER_CERT_PATH.",
    r"not a SQLite database|disk image is malformed": "Restore the file from a copy.",
}


class StoreError(ForesiftError):
    """The store cannot be used as it is set up, or does not hold what was asked for."""


class StoreDown(StoreError):
    """The store does not answer."""

    exit_status = 1


class StoreRefused(StoreDown):
    """The store will stay unusable until someone mends it."""


def fault_of(address: str, error: BaseException, happened: str) -> StoreDown:
    """A library's error as a fault of the store. `happened` words it if it is an outage."""
    if isinstance(error, StoreDown):
        return error
    chain = [error]
    while (earlier := chain[-1].__cause__ or chain[-1].__context__) is not None:
        chain.append(earlier)
    for link in reversed(chain):
        said = f"{getattr(link, 'error_code', '')} {link}"
        for pattern, remedy in _REFUSALS.items():
            if re.search(pattern, said):
                return StoreRefused(f"MLflow at {address} cannot be used ({_line(link)}). {remedy}")
    return StoreDown(f"MLflow at {address} {happened} ({_line(chain[-1])}).")


def _line(error: BaseException) -> str:
    return reason_of(error).splitlines()[0].rstrip(".")[:400]
