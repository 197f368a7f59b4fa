"""Settings of who is told about alerts and failures."""

import re
from datetime import timedelta
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from foresift.errors import SettingsError
from foresift.settings.base import Strict, as_list
from foresift.settings.durations import as_duration
from foresift.settings.reading import refuse_password

AlertKind = Literal[
    "stale",
    "revised",
    "suspect",
    "unusual",
    "drivers",
    "error",
    "coverage",
    "fit",
    "no_champion",
    "mismatch",
    "rival",
    "tracking",
]
DEFAULT_VARIABLE = "FORESIFT_NOTIFY"
_WITHOUT_TOKENS = re.compile(r"(?:json|form|xml|mailto)s?://|syslog://")
_TOKEN_IN_QUERY = re.compile(r"(?i)[?&][^=&]*(?:pass|token|key|secret|auth)[^=&]*=(?![^&]*\$\{)")


def _without_secret(url: str) -> str:
    """Most services' URLs are little else than a token."""
    is_safe = "${" in url or _WITHOUT_TOKENS.match(url)
    try:
        if is_safe and not _TOKEN_IN_QUERY.search(url):
            return str(refuse_password(url))
    except SettingsError:
        pass
    # Not a ValueError, whose report would quote the URL.
    raise SettingsError(
        "notify: a URL that may hold a secret does not belong in a config. Put it, or its secret"
        " part, in an environment variable and write ${NAME} in its place. A webhook without a"
        " secret is json://HOST/PATH."
    )


def _web_address(url: str) -> str:
    if not re.match(r"https?://|\$\{", refuse_password(url)):
        raise SettingsError("notify: 'heartbeat' must start with http://, https:// or ${NAME}.")
    return url


class Notify(Strict):
    urls: Annotated[
        tuple[Annotated[str, AfterValidator(_without_secret)], ...], BeforeValidator(as_list)
    ] = ()
    """Apprise URLs, with `${NAME}` for a secret or a whole URL in the environment. By default
    those in `FORESIFT_NOTIFY`."""
    about: Annotated[
        tuple[AlertKind | Literal["failure"], ...] | None, BeforeValidator(as_list)
    ] = None
    """Only these alerts, and `failure` for a run that fails or is held back. By default all."""
    remind_after: Annotated[timedelta, BeforeValidator(as_duration)] | None = Field(
        default="7d", validate_default=True
    )
    """How long an alert stands before it is sent again. `null` sends it once."""
    heartbeat: Annotated[str, AfterValidator(_web_address)] | None = None
    """A web address to call after each forecast that held nothing back, with `${NAME}` for a
    secret or the whole address in the environment."""

    @model_validator(mode="before")
    @classmethod
    def _from_urls(cls, given: Any) -> Any:
        return given if isinstance(given, dict | Notify) else {"urls": given or ()}
