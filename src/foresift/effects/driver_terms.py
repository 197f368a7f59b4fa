"""Terms of the regressors that are known in advance: at once, early, late, bent and by phase."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from foresift.arrays import Flags, Floats, Ints
from foresift.compiled import kernel
from foresift.effects.terms import TermSet
from foresift.timeline import Timeline
from foresift.windows import Regressors

AT_ONCE, EARLY, LATE, LOG, UNKNOWN, BEND, BY_PHASE = 0, 1, 2, 3, 4, 5, 8
MOST_DRIVERS_IN_FULL = 16
"""Beyond this many drivers, each has its plain effect alone."""
VALUES_IN_FULL = 8
"""Of a text, the values that came first have more than their plain effect. A week's days fit."""
_NEAR = ("period before", "period after")


@dataclass(frozen=True)
class Driver:
    """A number, or the values of a text if they are shrunk together."""

    name: str
    declared: str
    places: list[int]
    """Among the regressors' columns."""
    values: tuple[str, ...] = ()


def drivers_of(timeline: Timeline, regressors: Regressors) -> list[Driver]:
    categories, places = timeline.panel.categories, defaultdict(list)
    for place, name in enumerate(regressors.names):
        places[categories.get(name, name) if timeline.shrinks_categories else name].append(place)
    drivers = []
    for name, columns in places.items():
        named = [regressors.names[place] for place in columns]
        values = () if named == [name] else tuple(text[len(name) + 1 :] for text in named)
        drivers.append(Driver(name, categories.get(name, name), columns, values))
    return drivers


def condensed(
    timeline: Timeline, regressors: Regressors, rows: Ints | slice
) -> tuple[Floats, Flags, list[str]]:
    """For a model that cannot shrink: the numbers, then the first values of each text and the sum
    of its others. No later value changes these columns. Also which of them are known in advance,
    and the driver of each."""
    table, parts, known, names = regressors.values[rows], [], [], []
    for driver in sorted(drivers_of(timeline, regressors), key=lambda driver: bool(driver.values)):
        part = table[:, driver.places]
        if driver.values:
            first, others = part[:, :VALUES_IN_FULL], part[:, VALUES_IN_FULL:].sum(axis=1)
            spare = np.zeros((len(table), VALUES_IN_FULL - first.shape[1]))
            part = np.column_stack([first, spare, others])
        parts.append(part)
        known += [regressors.known_ahead[driver.places[0]]] * part.shape[1]
        names += [driver.name] * part.shape[1]
    return np.hstack(parts), np.array(known), names


class DriverTerms:
    """A text has one effect that all its unusual values share. Each value adds as much to that as
    its rows bear out: the first ones judged alone, and the others under one prior variance."""

    def __init__(self, timeline: Timeline, regressors: Regressors, phases: int) -> None:
        drivers, self._phases = drivers_of(timeline, regressors), phases
        self._drivers = [one for one in drivers if regressors.known_ahead[one.places[0]]]
        self._tables = [regressors.values[:, driver.places] for driver in self._drivers]
        self._in_full = len(self._drivers) <= MOST_DRIVERS_IN_FULL
        by_driver = [self._sets(driver) for driver in self._drivers]
        self.sets = [terms for sets in by_driver for terms in sets]
        self._stops = np.cumsum([sum(terms.size for terms in sets) for sets in by_driver])

    def _sets(self, driver: Driver) -> list[TermSet]:
        name, component, sets = driver.name, driver.declared, []
        if driver.values:
            for value in driver.values[:VALUES_IN_FULL]:
                sets.append(TermSet(f"{name}={value}", component))
                sets += [
                    TermSet(f"{name}={value}, {what}", component, minor=True) for what in _NEAR
                ]
            if later := driver.values[VALUES_IN_FULL:]:
                sets.append(
                    TermSet(f"{name}, other values", component, len(later), True, labels=later)
                )
            name = f"{name}, any value"
        sets.append(TermSet(name, component, minor=bool(driver.values)))
        if self._in_full:
            minor = (*_NEAR, "log", "unknown")
            sets += [TermSet(f"{name}, {what}", component, minor=True) for what in minor]
            sets.append(TermSet(f"{name}, bend", component, BY_PHASE - BEND, True, shared=False))
            if self._phases:
                sets.append(TermSet(f"{name}, by phase", component, self._phases, True))
        return sets

    def fill(self, start: int, rows: Ints, used: Flags, phase: Ints, out: Floats) -> None:
        """`start` is the series' first row."""
        start = max(start, rows[0] - 1)
        places = np.split(out, self._stops[:-1], axis=1)
        for driver, table, place in zip(self._drivers, self._tables, places, strict=False):
            fill = _fill_text if driver.values else _fill_number
            fill(table[start : rows[-1] + 1], rows - start, used, phase, place)


def _fill_text(table: Floats, rows: Ints, used: Flags, phase: Ints, out: Floats) -> None:
    """A value that holds most of the time, such as "none", counts as a blank does."""
    table = np.nan_to_num(table)
    is_usual = 2 * table[rows[used]].sum(axis=0) > np.count_nonzero(used)
    unusual = table[:, ~is_usual].sum(axis=1, keepdims=True)
    first = np.pad((table - is_usual)[:, :VALUES_IN_FULL], ((1, 1), (0, 0)))
    near = np.stack([first[rows + 1], first[rows + 2], first[rows]], axis=2).reshape(len(rows), -1)
    each = np.hstack([near, (table - is_usual)[rows, VALUES_IN_FULL:]])
    out[:, : each.shape[1]] = each
    _fill_number(unusual, rows, used, phase, out[:, each.shape[1] :])


def _fill_number(table: Floats, rows: Ints, used: Flags, phase: Ints, out: Floats) -> None:
    """One driver's columns, each zero at the driver's usual value: 0 for a switch that has been
    off, and otherwise its median. `table` holds its values, which end with the last of `rows`."""
    values = np.ascontiguousarray(table[:, 0])
    seen = values[rows[used]]
    seen = np.sort(seen[~np.isnan(seen)])
    if len(seen):
        _fill(values, rows, used, phase, seen, out)


@kernel
def _fill(table: Floats, rows: Ints, used: Flags, phase: Ints, seen: Floats, out: Floats) -> None:
    count, last = len(seen), rows[-1]
    low, high, distinct, steady = seen[0], seen[-1], 1, 0.0
    for t in range(1, count):
        distinct += seen[t] > seen[t - 1]
    usual = 0.0 if distinct == 2 and low == 0 else seen[count // 2]
    for t in range(1, len(rows)):
        change = table[rows[t]] - table[rows[t] - 1]
        if used[t] and not np.isnan(change):
            steady += (table[rows[t]] - usual) ** 2 - change**2
    # An effect is not trusted further outside the values that were seen than they are wide.
    reach = high - low if distinct > 1 else np.inf
    for t, row in enumerate(rows):
        value = table[row]
        if np.isnan(value):
            if out.shape[1] > 1:
                out[t, UNKNOWN] = 1.0
            continue
        value = min(max(value, low - reach), high + reach)
        out[t, AT_ONCE] = value - usual
        if out.shape[1] == 1:
            continue
        # The value after the horizon is not known: a steady driver stays, any other returns.
        following = table[row + 1] if row < last else (value if steady > 0 else usual)
        for column, other in ((EARLY, following), (LATE, table[row - 1] if row else np.nan)):
            if not np.isnan(other):
                out[t, column] = min(max(other, low - reach), high + reach) - usual
        if distinct > 2 and low > 0:
            out[t, LOG] = np.log(max(value, low / 4) / usual)
        if distinct > 4:
            for k in range(BY_PHASE - BEND):
                knot = seen[(2 * k + 1) * count // 6]
                out[t, BEND + k] = abs(value - knot) - abs(usual - knot)
        if out.shape[1] > BY_PHASE:
            out[t, BY_PHASE + phase[t]] = value - usual
