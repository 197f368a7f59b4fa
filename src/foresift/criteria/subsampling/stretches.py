"""Short stretches of the training data, shared among the windows that hold them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from foresift.arrays import Flags, Floats, Ints
from foresift.criteria.subsampling.options import Options
from foresift.criteria.validation import following_values, prediction_errors
from foresift.models.estimator import Estimator
from foresift.models.joined import Joined
from foresift.models.linear.estimator import LinearEstimator
from foresift.windows import Windows


@dataclass(frozen=True)
class Span:
    """Windows over the same values of one series. Places count from the earliest one's start."""

    whole: Windows
    """One window that covers them all."""
    members: Ints
    firsts: Ints
    ends: Ints

    def take(self, index: Flags) -> Span:
        return Span(self.whole, self.members[index], self.firsts[index], self.ends[index])

    def errors(self, estimator: Estimator, firsts: Ints, lengths: Ints, horizon: int) -> Floats:
        """The `prediction_errors` of these stretches."""
        if isinstance(estimator, Joined):
            parts = [self.errors(part, firsts, lengths, horizon) for part in estimator.parts]
            return np.concatenate(parts, axis=2)
        inner = self.whole.within(np.zeros_like(firsts), firsts, lengths)
        limits = np.broadcast_to(self.whole.stops, firsts.shape)
        if not isinstance(estimator, LinearEstimator) or not len(inner):
            return prediction_errors(estimator, inner, limits, horizon)
        forecast = estimator.stretch_forecasts(inner, horizon)
        errors = following_values(inner, limits, horizon)[:, :, None] - forecast
        left = np.flatnonzero(np.isnan(forecast).any(axis=(1, 2)))
        errors[left] = prediction_errors(estimator, inner.take(left), limits[left], horizon)
        return errors


def spans(windows: Windows) -> Iterator[Span]:
    live = np.flatnonzero(windows.lengths > 0)
    own = windows.take(live)
    # A transform with fitted parameters gives each window its own place in the buffer.
    apart = (np.diff(own.series) != 0) | (np.diff(own.rows - own.stops) != 0)
    apart |= own.starts[1:] >= own.stops[:-1]
    for members in np.split(live, np.flatnonzero(apart) + 1) if len(live) else ():
        starts, stops = windows.starts[members], windows.stops[members]
        last = windows.take(members[[stops.argmax()]])
        whole = replace(last, starts=starts.min(keepdims=True))
        yield Span(whole, members, starts - starts.min(), stops - starts.min())


def losses_of(errors: Floats, options: Options) -> Floats:
    """From errors that are actual minus forecast."""
    losses = errors**2 if options.loss == "squared" else np.abs(errors)
    if options.asymmetry == 0.5:
        return losses
    return losses * 2 * np.where(errors > 0, options.asymmetry, 1 - options.asymmetry)
