"""Tell people of alerts and failures, through Apprise. Its URLs are never shown or logged."""

import logging
import os
import re
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple
from urllib.parse import quote

import numpy as np
import pyarrow as pa

from foresift.data.calendars import SECOND
from foresift.data.sources.remote import opened_url
from foresift.errors import DataError, ForesiftError, SettingsError
from foresift.files import read_json, write_json
from foresift.production.alerts import OF_THE_MODELS, Alert, Hold, by_kind, summary
from foresift.settings.notify import DEFAULT_VARIABLE, Notify
from foresift.tables import words
from foresift.tracking.secrets import conceal
from foresift.tracking.store import Store, file_name, job_key

logger = logging.getLogger(__name__)

DELAYS = (1.0, 4.0)
"""Seconds before each further try."""
MOST_UNSENT = 20
"""So many of a job's latest messages wait for a service that is down."""
_FAILURE, _MODELS = "failure", "models"
_VARIABLE = re.compile(r"\$\{(\w+)\}")


class News(NamedTuple):
    alerts: list[Alert]
    failure: str | None
    told: pa.Table
    """For the ledger."""


def news_of(
    alerts: list[Alert],
    hold: Hold | None,
    told: pa.Table,
    settings: Notify,
    moment: int,
    is_new_champion: bool = False,
) -> News:
    """Leave out what stands since an earlier run, until a reminder is due.

    The alerts about models come and go, and have one remedy. So they count as one kind, which under
    one champion is sent again only when it has spread to twice as many series.
    """

    def topic(kind: str) -> str:
        return _MODELS if kind in OF_THE_MODELS else kind

    def subject(alert: Alert) -> str:
        """A series can be suspect for another reason than yesterday's."""
        opening = re.sub(r"[^a-z]", "", alert.message)[:8] if alert.kind == "suspect" else ""
        return f"{alert.unique_id} {opening}" if opening else alert.unique_id

    every, raised = settings.remind_after, defaultdict(set)
    due = -np.inf if every is None else moment - every.total_seconds() * SECOND
    held = [(_FAILURE, name) for name in (hold.series if hold else ())]
    for kind, name in [*held, *((alert.kind, subject(alert)) for alert in alerts)]:
        if _urls(settings) and _is_wanted(kind, settings):
            raised[topic(kind)].add(name)
    earlier = {(row["kind"], row["unique_id"]): row["moment"] for row in told.to_pylist()}
    standing = {key: at for key, at in earlier.items() if key[0] == _MODELS and not is_new_champion}
    known, new = {name for _, name in standing}, {}
    for kind, names in raised.items():
        if kind == _MODELS:
            new[kind] = names - known if len(names - known) >= len(known) else set()
        else:
            standing |= {(kind, n): earlier[kind, n] for n in names if (kind, n) in earlier}
            is_due = any(standing.get((kind, name), np.inf) <= due for name in names)
            new[kind] = {name for name in names if is_due or (kind, name) not in standing}
        standing |= {(kind, name): moment for name in new[kind]}
    table = {
        "unique_id": words([name for _, name in standing]),
        "kind": words([kind for kind, _ in standing]),
        "moment": pa.array(standing.values(), pa.int64()),
    }
    failure = hold.reason if hold and new.get(_FAILURE) else None
    return News(
        [a for a in alerts if subject(a) in new.get(topic(a.kind), ())], failure, pa.table(table)
    )


def notify(
    settings: Notify,
    job: str,
    alerts: Iterable[Alert] = (),
    failure: str | None = None,
    link: str | None = None,
) -> None:
    """Send one message, if there is anything that was asked for, after any that earlier runs could
    not send. It never fails the run."""
    lines = {_FAILURE: failure} if failure else {}
    lines |= {kind: summary(own) for kind, own in by_kind(alerts).items()}
    wanted = {kind: line for kind, line in lines.items() if _is_wanted(kind, settings)}
    message = {
        "title": f"Foresift, {job}: {', '.join(wanted)}",
        "body": conceal("\n".join([*wanted.values(), *filter(None, [link])])),
        "kind": _FAILURE if failure else "warning",
    }
    for number, url in enumerate(_urls(settings), 1):
        unsent = _swap_unsent(job, url, [])
        queue = [*unsent, message] if wanted else unsent
        while queue and _persist(partial(_send, url, **queue[0]), f"notification {number}"):
            queue.pop(0)
        if queue:
            if wanted:
                late = f"\nThis message is late. It is from {datetime.now(UTC):%Y-%m-%d %H:%M} UTC."
                queue[-1] = message | {"body": message["body"] + late}
            logger.warning("the job's next run will try notification %d again.", number)
            _swap_unsent(job, url, queue[-MOST_UNSENT:])


def send_heartbeat(settings: Notify) -> None:
    def call() -> bool:
        # The reader's own message would show the URL, whose path is often the secret.
        with suppress(DataError), opened_url(_expanded(str(settings.heartbeat))) as answer:
            answer.read()
            return True
        return False

    if settings.heartbeat:
        _persist(call, "the heartbeat")


def _persist(send: Callable[[], bool], what: str) -> bool:
    for delay in (0, *DELAYS):
        time.sleep(delay)
        try:
            if send():
                return True
            cause = "its service did not take it."
        except SettingsError as error:
            cause = str(error)
            break
        except Exception as error:
            cause = type(error).__name__
    logger.warning("%s was not sent: %s", what, cause)
    return False


def _swap_unsent(job: str, url: str, added: list[dict[str, str]]) -> list[dict[str, str]]:
    """Take the messages that wait on this disk for a URL; or, if some are `added`, keep those."""
    with suppress(ForesiftError, OSError, ValueError):
        store = Store()
        path = store.home / "unsent" / f"{file_name(job)}-{job_key(url)}.json"
        if added or path.exists():
            with store.lock(f"unsent {job}"):
                waiting: list[dict[str, str]] = read_json(path) or []
                path.unlink(missing_ok=True)
                if not added:
                    return waiting
                write_json(store.folder("unsent") / path.name, waiting + added)
    return []


def check_urls(settings: Notify) -> None:
    """Refuse now what would leave a failure unreported later."""
    for number, url in enumerate(_urls(settings), 1):
        try:
            _send(url)
        except SettingsError as error:
            raise SettingsError(f"notification {number} cannot be sent: {error}") from None
    try:
        _expanded(settings.heartbeat or "")
    except SettingsError as error:
        raise SettingsError(f"the heartbeat cannot be sent: {error}") from None


def _is_wanted(kind: str, settings: Notify) -> bool:
    return settings.about is None or kind in settings.about


def _urls(settings: Notify) -> tuple[str, ...]:
    is_set = bool(os.environ.get(DEFAULT_VARIABLE))
    return settings.urls or (f"${{{DEFAULT_VARIABLE}}}",) * is_set


def _expanded(url: str) -> str:
    def value(name: re.Match[str]) -> str:
        if not (found := os.environ.get(name[1])):
            raise SettingsError(f"the environment variable {name[1]} is not set.")
        is_password = url[: name.start()].endswith(":") and url[name.end() :].startswith("@")
        return quote(found, safe="") if is_password else found

    return _VARIABLE.sub(value, url)


def _send(url: str, title: str = "", body: str = "", kind: str = "") -> bool:
    """Without a body, the URL is only checked."""
    import apprise

    own = logging.getLogger("apprise")
    was_disabled, own.disabled = own.disabled, True  # its complaints quote the URL
    try:
        services = apprise.Apprise()
        if not services.add(_expanded(url)):
            raise SettingsError("Apprise does not know such a URL. A webhook is json://HOST/PATH.")
        return not body or bool(services.notify(body, title, kind))
    finally:
        own.disabled = was_disabled
