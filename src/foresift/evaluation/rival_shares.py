"""How much of the forecast a rival gets, from what it would have added to the combination.

The pools are ours, and none is far off, so they start with equal say. A rival may be anything from
an oracle to noise, so it has to earn its share: by the errors of (1 - w) · combination + w · rival,
as in the encompassing regression of Chong and Hendry (1986). The share is the posterior mean of w.
"""

import numpy as np

from foresift.arrays import Floats
from foresift.evaluation.information_set import InformationSet

SHARES = np.array([0.0, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.99])
"""The values of w. None is 1, so that the pools are there to take over when a rival is absent."""
PRIOR_ODDS = 0.05
"""That a rival adds anything, before any error is known. It was tuned with the two numbers below,
on five panels before their test periods, so that a useless rival costs under 1%."""
ERRORS_OF_ORIGIN = 3.0
"""The steps of one forecast count as up to this many independent errors."""
HARM_ERRORS = 2.0
"""Harm counts as this many errors more, so that a wild rival is out after its first forecast."""


def rival_shares(
    combined: Floats, rivals: Floats, priors: Floats, information: InformationSet, power: int
) -> Floats:
    """Shape (rivals, origins), adding up to less than 1.

    `combined` and `rivals` are past errors, NaN where there is none. `priors` multiply the odds,
    and go by rival and origin. The loss is the absolute error to this `power`.
    """
    horizon = combined.shape[1]
    independence, mixes = information.independence(horizon), SHARES[:, None, None]
    log_odds = np.empty((len(rivals), len(SHARES) - 1, len(information.now)))
    for place, errors in enumerate(rivals):
        sums, counts = information.totals(np.abs((1 - mixes) * combined + mixes * errors) ** power)
        sizes = (sums * independence).sum(axis=2)
        known = (counts[0] * independence).mean(axis=1) * min(horizon, ERRORS_OF_ORIGIN)
        with np.errstate(all="ignore"):
            gains = np.log(
                np.where(sizes[1:] == sizes[0], 1, sizes[0] / sizes[1:]).clip(1e-99, 1e4)
            )
            # Some w fits any one error, so the first is no evidence of a gain.
            counted = np.where(gains < 0, known + HARM_ERRORS, np.maximum(known - 1, 0))
            log_odds[place] = counted / power * gains + np.log(priors[place] * (known > 0))
    log_odds += np.log(PRIOR_ODDS / (len(SHARES) - 1))
    highest = log_odds.max(axis=(0, 1), initial=0)
    odds = np.exp(log_odds - highest)
    return (odds * SHARES[1:, None]).sum(axis=1) / (odds.sum(axis=(0, 1)) + np.exp(-highest))
