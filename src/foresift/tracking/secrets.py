"""Keep passwords and tokens out of messages, tags and logs."""

import os
import re
from urllib.parse import unquote

from foresift.errors import ForesiftError
from foresift.time_limits import OutOfTime

_IN_URL = re.compile(r"(://[^/:@\s]*:)(\S*)(@)")
_IN_QUERY = re.compile(r"(?i)([?&;][\w-]*(?:password|pwd|token|key|secret|sig\w*)=)[^&;\s'\"]+")
_SECRET_NAME = re.compile(r"(?i)password|token|secret|api_key|auth_string")
SHORTEST_SECRET = 6
"""A shorter value, such as `true`, would blank out ordinary words."""


def conceal(text: str) -> str:
    """The text without the passwords of its URLs or the secrets of the environment."""
    secrets = [value for name, value in os.environ.items() if _SECRET_NAME.search(name)]
    if inside := _IN_URL.search(os.environ.get("MLFLOW_TRACKING_URI", "")):
        secrets += [inside[2], unquote(inside[2])]
    for secret in secrets:
        if len(secret) >= SHORTEST_SECRET:
            text = text.replace(secret, "***")
    return _IN_QUERY.sub(r"\1***", _IN_URL.sub(r"\1***\3", text))


def reason_of(error: BaseException) -> str:
    """Why something failed, fit to be shown and logged."""
    if isinstance(error, ForesiftError | OutOfTime):
        return conceal(str(error))
    return conceal(f"{type(error).__name__}: {error}".removesuffix(": "))
