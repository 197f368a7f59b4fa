"""Terms of the regressors that are known in advance: at once, early, late, bent and by phase."""

from collections.abc import Sequence

import numpy as np

from foresift.arrays import Flags, Floats, Ints
from foresift.compiled import kernel
from foresift.effects.terms import TermSet

AT_ONCE, EARLY, LATE, LOG, UNKNOWN, BEND, BY_PHASE = 0, 1, 2, 3, 4, 5, 8
MOST_DRIVERS_IN_FULL = 16
"""Beyond this many columns, each has its plain effect alone."""


def driver_sets(names: Sequence[str], drivers: Sequence[str], phases: int) -> list[TermSet]:
    """`drivers` are the declared names, of which a text has one column for each value."""
    sets = []
    for name, driver in zip(names, drivers, strict=True):
        sets.append(TermSet(name, driver))
        if len(names) <= MOST_DRIVERS_IN_FULL:
            minor = ("period before", "period after", "log", "unknown")
            sets += [TermSet(f"{name}, {what}", driver, minor=True) for what in minor]
            sets.append(TermSet(f"{name}, bend", driver, BY_PHASE - BEND, True, shared=False))
            sets += [TermSet(f"{name}, by phase", driver, phases, True)] if phases else []
    return sets


def fill_driver(table: Floats, rows: Ints, used: Flags, phase: Ints, out: Floats) -> None:
    """One driver's columns, each zero at the driver's usual value: 0 for a switch that has been
    off, and otherwise its median. `table` holds its values, which end with the last of `rows`."""
    seen = table[rows[used]]
    seen = np.sort(seen[~np.isnan(seen)])
    if len(seen):
        _fill(table, rows, used, phase, seen, out)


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
