"""The data of one run as it arrived, and which of a job's series are in it."""

import logging
from collections import Counter
from collections.abc import Collection, Iterator
from functools import cache
from itertools import compress

import numpy as np

from foresift.arrays import Flags, Floats, Ints, ranges
from foresift.data.calendars import DAY, SECOND
from foresift.data.panel import Panel
from foresift.errors import DataError
from foresift.hierarchy.aggregation import is_total, parts_by_total, parts_of
from foresift.hierarchy.ends import longest_delay, observed_lengths
from foresift.production.alerts import Alert, are_many
from foresift.production.ledger import Ledger
from foresift.production.models import Models
from foresift.production.rows import NEVER, Dates, instants, only, shortened
from foresift.settings.reading import CLOSURE
from foresift.settings.schema import Settings
from foresift.tables import to_frame

logger = logging.getLogger(__name__)

TELLING_VALUES = 12
"""Two series that share so many values, not counting zeros, are one."""
_GONE = "It has gone from the data."
_CLOSE = "If it has closed, add it to 'closed'."


class Delivery:
    """The series of a panel, without its totals and without those that are declared closed."""

    def __init__(self, read: Panel, champion: Models, before: Ledger, settings: Settings) -> None:
        self.has_totals = bool(champion.settings.hierarchy)
        self.before, self._rules = before, settings.monitoring
        parts = parts_of(read) if self.has_totals else read
        known = {*parts.ids, *champion.ids, *before.ids}
        known = {name for name in known if not (self.has_totals and is_total(name))}
        _warn_of_misnamed(set(settings.closed) - known, known)
        self.closed = known.intersection(settings.closed)
        self.closed |= known - set(parts.ids) - set(settings.series) if settings.series else set()
        if self.closed:
            parts = parts.take(np.flatnonzero([name not in self.closed for name in parts.ids]))
        if not parts.lengths.any():
            raise DataError("Every series that can be forecast is in 'closed'. Take one out.")
        # A series with a plan and no history borrows a peer's rows, unless it had its own.
        gone = np.flatnonzero(parts.is_new & (before.fact("last", parts.ids, NEVER) > NEVER))
        parts = parts.without(dict.fromkeys(gone.tolist(), _GONE)) if len(gone) else parts
        self.new = set(compress(parts.ids, parts.is_new))
        self.aligned = parts
        """With the gaps that bring each series to the panel's end, if the job aligns them."""
        self.panel = panel = shortened(parts, observed_lengths(parts) * ~parts.is_new)
        """Each series up to its last real value."""
        self.dates = Dates(panel)
        absent = known - self.closed - set(panel.ids)
        self._renamed = self._successors(absent)
        # An id that no selection has seen, and whose history is back under another, was a slip.
        absent -= self._renamed.keys() - set(champion.ids)
        self.awaited = [*panel.ids, *sorted(absent)]
        """The panel's series, and then those that have gone from it."""
        self.missing = set(self.awaited) - set(compress(parts.ids, parts.lengths))
        """They have gone, or cannot be read."""
        self._shut: set[str] = set()
        """`events` closes them for all their coming dates."""
        if parts.future is not None and CLOSURE in parts.regressor_names:
            closures = parts.future[..., parts.regressor_names.index(CLOSURE)]
            self._shut = set(compress(parts.ids, closures.min(axis=1) >= 1)) - self.missing

        unseen = champion.fact("unseen", self.awaited, NEVER)
        checked = before.fact("last", self.awaited, NEVER)
        checked = np.where(checked > NEVER, checked, np.maximum(unseen, NEVER + 1) - 1)
        self.first_new = self.dates.first_from(np.arange(len(panel)), checked[: len(panel)] + 1)
        """By series: the first row that neither the gate nor the selection has seen."""
        lasts = np.append(self.dates.last, np.full(len(self.awaited) - len(panel), NEVER))
        self._sort_by_end(np.where(lasts > NEVER, lasts, checked), champion)

    def _successors(self, absent: set[str]) -> dict[str, str]:
        """For some of the series that have gone: the one that has their latest values."""
        panel, every = self.panel, np.arange(len(self.panel))
        successors: dict[str, str] = {}

        @cache
        def values_at(date: int) -> Floats:
            rows = self.dates.rows(every, np.full(len(panel), date))
            return np.where(rows >= 0, panel.values[rows], np.nan)

        for name, own in to_frame(only(self.before.values, absent)).groupby("unique_id"):
            own = own[own["y"] != 0].tail(TELLING_VALUES)
            same = every if len(own) == TELLING_VALUES and own["y"].nunique() > 2 else every[:0]
            for date, value in zip(own["ds"], own["y"], strict=True):
                same = same[values_at(date)[same] == value] if len(same) else same
            successors |= {name: panel.ids[same[0]]} if len(same) == 1 else {}
        return successors

    def _sort_by_end(self, lasts: Ints, champion: Models) -> None:
        end, delay = self.dates.last.max(), longest_delay(self.panel)
        selected = instants(champion.series["unseen"]).max()
        # One that has never had a usable value has not stopped.
        lasts = np.where((lasts == NEVER) | [name in self.new for name in self.awaited], end, lasts)
        has_stopped, were_stopped = lasts < end - delay, lasts < selected - delay
        is_shut = np.array([name in self._shut for name in self.awaited]) & (lasts < end)
        is_shut |= [name in self._renamed for name in self.awaited]
        has_stopped, were_stopped = has_stopped | is_shut, were_stopped | is_shut
        together = Counter(lasts[has_stopped].tolist())
        is_odd = np.array([are_many(together[last], len(lasts)) for last in lasts.tolist()])
        is_overdue = has_stopped & is_odd & ~were_stopped & champion.has(self.awaited)
        self.overdue = set(compress(self.awaited, is_overdue))
        """Too many stopped at once for them to have closed, and too long ago to be estimated."""
        self.ended = set(compress(self.awaited, has_stopped & ~is_overdue))
        """Taken for closed."""
        self.newly_ended = self.ended.intersection(compress(self.awaited, ~were_stopped))
        """Since the selection, so that their models still expect them to sell."""
        self.late = set(compress(self.awaited, (lasts < end) & ~has_stopped)) - self.missing

    def new_rows(self) -> tuple[Ints, Ints]:
        """The rows from `first_new` on, and the series of each."""
        counts = self.panel.offsets[1:] - self.first_new
        return ranges(self.first_new, counts), np.repeat(np.arange(len(counts)), counts)

    def are_old(self) -> Flags:
        """By row: it comes before `first_new`."""
        return np.arange(len(self.panel.values)) < np.repeat(self.first_new, self.panel.lengths)

    def label(self, row: int) -> str:
        return self.panel.calendar.label(self.panel.stamps[row])

    def arrived_until(self, nodes: Panel, doubted: Collection[str] = ()) -> Ints:
        """For each series or total of a panel: the last date whose value is an actual. A total's is
        one only if those of all its parts are."""
        lasts = dict(zip(self.panel.ids, self.dates.last.tolist(), strict=True))
        lasts |= dict.fromkeys([*doubted, *self.missing], NEVER)
        end, settled = self.dates.last.max(), self.ended | self.new
        if self.has_totals:
            behind = (name for name in self.awaited if lasts[name] < end and name not in settled)
            for total, parts in parts_by_total(behind, len(nodes.keys)).items():
                lasts[total] = min(lasts[part] for part in parts)
        return np.array([lasts.get(name, end) for name in nodes.ids])

    def presence_alerts(self, arrived: Ints, moment: int) -> Iterator[Alert]:
        """`arrived` is when each series' last value did, and `moment` now, in microseconds."""
        panel, is_stale = self.panel, self._are_stale(arrived, moment)
        were_ended = self.before.fact("ended", self.awaited, False)
        were_ended[: len(panel)] &= self.first_new == panel.offsets[1:]
        for i, name in enumerate(self.awaited):
            if name in self.new:
                yield Alert("new", name, "It has a plan but no history, so it follows its peers.")
                continue
            if i >= len(panel):
                said = _GONE
            elif panel.problems[i]:
                said = f"It cannot be forecast: {panel.problems[i]}"
            else:
                said = f"It has no value after {self.label(panel.offsets[i + 1] - 1)}."
            is_behind = name in self.late or name in self.ended or name in self.overdue
            is_wanting = name in self.missing or is_stale[i] or (is_behind and self.has_totals)
            if name in self._renamed:
                said += f" {self._renamed[name]!r} has its history. If that is right, select again."
                yield Alert("stale", name, said)
            elif name in self.ended:
                is_news = is_wanting and not were_ended[i] and name not in self._shut
                yield Alert("stale" if is_news else "ended", name, f"{said} It counts as closed.")
            elif is_wanting:
                is_apart = is_behind or i >= len(panel)
                yield Alert("stale", name, f"{said} {_CLOSE}" if is_apart else said)
            elif is_behind:
                yield Alert("late", name, said)

    def _are_stale(self, arrived: Ints, moment: int) -> Flags:
        panel, given = self.panel, self._rules.stale_after
        allowed = None if given is None else int(given.total_seconds() * SECOND)
        if panel.calendar.kind == "counter":
            return np.asarray(moment - arrived > (np.inf if allowed is None else allowed))
        ahead = instants(panel.dates(panel.future_stamps(3).ravel())).reshape(-1, 3)
        least = (5 if panel.calendar.kind == "trading" else 2) * DAY
        usual = np.maximum(ahead[:, 2] - ahead[:, 0], least)
        return np.asarray(moment > ahead[:, 0] + (usual if allowed is None else allowed))


def _warn_of_misnamed(closed: set[str], known: set[str]) -> None:
    """A closed series may long have left the data, so only a near miss is worth a word."""
    for name in sorted(closed):
        if near := [id_ for id_ in known if f"/{name.casefold()}/" in f"/{id_.casefold()}/"]:
            logger.warning(
                "'closed' names '%s', which is no id. Did you mean '%s'?", name, min(near)
            )
