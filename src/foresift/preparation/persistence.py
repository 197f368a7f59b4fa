"""How long a run goes on: of zeros, of sales, or of values at a new level.

The longer a run has lasted, the likelier it is to be permanent. One that is not fades as Lindy's
law says: having lasted L periods, it lasts j more with a chance in proportion to L / (L + j).
"""

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.compiled import kernel

NEGLIGIBLE = 0.02
"""A reading that is less likely than this would hardly move a 95% interval, and is dropped."""
OPEN = 0.1
"""A case is open while each reading has this chance, so that an 80% interval holds both."""
EVEN_ODDS_DAYS = 9.0
"""A run of this many days is as likely to be permanent as not. A longer period is one observation,
and counts as the root of its days: so the odds are also even after 3.4 weeks or 1.6 months."""
CARRIES_OVER = 1 / 3
"""The chance that a run which is not permanent goes on at first. It is under a half, so that a
short run does not move the median."""


@kernel
def permanence(length: float, period: float) -> float:
    """The chance that a run of this many periods, each of `period` days, never ends."""
    if length == 1:  # however long it is, a single period may just be incomplete
        period = min(period, 31)
    odds = (length * period / EVEN_ODDS_DAYS) ** 2 / max(period, 1)
    odds += OPEN * min(length * period / 2, 1)  # from two days on, it is an open case
    return odds / (1 + odds)


@kernel
def persistence(length: int, period: float, earlier: Ints, steps: int, worth: float) -> Floats:
    """By step: the chance that the run has not ended. This is Kaplan and Meier's estimate from the
    lengths of the `earlier` runs of its kind, beside which the law above counts as two runs.
    For that law, each period is `worth` so many."""
    stays, chances = permanence(length * worth, period), np.zeros(steps)
    as_long = 2.0
    for other in earlier:
        as_long += other >= length
        for step in range(min(other - length, steps)):
            chances[step] += 1
    for step in range(steps):
        fading = CARRIES_OVER * length / (length + step + 1)
        chances[step] = (chances[step] + 2 * (stays + (1 - stays) * fading)) / as_long
    return chances
