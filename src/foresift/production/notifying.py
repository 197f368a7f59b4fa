"""Tell people of alerts and failures, through Apprise. Its URLs are never shown or logged."""

import logging
import os
import re
from collections import defaultdict
from collections.abc import Iterable
from urllib.parse import quote

from foresift.errors import SettingsError
from foresift.production.monitoring import Alert
from foresift.settings.notify import DEFAULT_VARIABLE, Notify
from foresift.tracking.secrets import conceal

logger = logging.getLogger(__name__)

_VARIABLE = re.compile(r"\$\{(\w+)\}")


def by_kind(alerts: Iterable[Alert]) -> dict[str, list[Alert]]:
    found: dict[str, list[Alert]] = defaultdict(list)
    for alert in alerts:
        found[alert.kind].append(alert)
    return found


def summary(alerts: list[Alert]) -> str:
    """One line for the alerts of one kind."""
    return f"{alerts[0]}" + (f" And {len(alerts) - 1:,} more of this kind." if alerts[1:] else "")


def notify(
    settings: Notify,
    job: str,
    alerts: Iterable[Alert] = (),
    failure: str | None = None,
    link: str | None = None,
) -> None:
    """Send one message, if there is anything that was asked for. It never fails the run."""
    lines = {"failure": failure} if failure else {}
    lines |= {kind: summary(found) for kind, found in by_kind(alerts).items()}
    wanted = {k: v for k, v in lines.items() if settings.about is None or k in settings.about}
    if not wanted:
        return
    title = f"Foresift, {job}: {', '.join(wanted)}"
    body = conceal("\n".join([*wanted.values(), *filter(None, [link])]))
    for number, url in enumerate(_urls(settings), 1):
        try:
            if not _send(url, title, body, "failure" if failure else "warning"):
                raise SettingsError("its service did not take the message.")
        except Exception as error:
            cause = error if isinstance(error, SettingsError) else type(error).__name__
            logger.warning("notification %d was not sent: %s", number, cause)


def check_urls(settings: Notify) -> None:
    """Refuse now what would leave a failure unreported later."""
    for number, url in enumerate(_urls(settings), 1):
        try:
            _send(url)
        except SettingsError as error:
            raise SettingsError(f"notification {number} cannot be sent: {error}") from None


def _urls(settings: Notify) -> tuple[str, ...]:
    is_set = bool(os.environ.get(DEFAULT_VARIABLE))
    return settings.urls or (f"${{{DEFAULT_VARIABLE}}}",) * is_set


def _send(url: str, title: str = "", body: str = "", kind: str = "") -> bool:
    """Without a body, the URL is only checked."""
    import apprise

    def value(name: re.Match[str]) -> str:
        if not (found := os.environ.get(name[1])):
            raise SettingsError(f"the environment variable {name[1]} is not set.")
        is_password = url[: name.start()].endswith(":") and url[name.end() :].startswith("@")
        return quote(found, safe="") if is_password else found

    own = logging.getLogger("apprise")
    was_disabled, own.disabled = own.disabled, True  # its complaints quote the URL
    try:
        services = apprise.Apprise()
        if not services.add(_VARIABLE.sub(value, url)):
            raise SettingsError("Apprise does not know such a URL. A webhook is json://HOST/PATH.")
        return not body or bool(services.notify(body, title, kind))
    finally:
        own.disabled = was_disabled
