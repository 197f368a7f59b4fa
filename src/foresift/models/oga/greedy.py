"""The kernels of OGA + HDIC + Trim (Hsu, Ing and Tong, 2019, §4.1).

A step of the path needs every term's product with the residuals, which is bound by memory. So the
products are taken in single precision, over one copy of each regressor that all its lags share,
and the few terms that rounding leaves in contention are compared again in double precision.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from foresift.arrays import Flags, Floats, Ints
from foresift.compiled import kernel, summing_kernel
from foresift.models.dot import dot
from foresift.models.least_squares.single import least_squares
from foresift.models.least_squares.sweep import COLLINEAR, EXACT_FIT

SINGLE_ROUNDING = 2.0**-24
TILE = 64
"""Regressors that are transposed together, so that their rows stay in the cache."""


class Terms(NamedTuple):
    sources: Ints
    """The regressors in use, as columns of the table."""
    ahead: Flags
    """By source, and last for the series itself: whether it is known in advance."""
    slots: Ints
    """By term: its place in `sources`; the series itself comes after them."""
    lags: Ints


class Sample(NamedTuple):
    """One window. `means`, `scales` and `known` go by slot."""

    own: Floats
    """The series, centred."""
    table: Floats
    """The regressors, from the window's first row on."""
    means: Floats
    scales: Floats
    known: Ints
    """How many rows come before the first missing value."""


class Rule(NamedTuple):
    """A `steps` or `omega` of zero stands for the default."""

    q: float
    omega: float
    steps: int
    rows_per_coefficient: float
    trim: bool


class Screened(NamedTuple):
    """Shape (windows, horizon), and for the first two a last axis that `counts` entries fill."""

    chosen: Ints
    coefficients: Floats
    counts: Ints
    rss: Floats
    forecast: Floats
    response: Floats
    left_out: Ints
    """How many terms were constant or missing."""


@kernel
def sample_of(own: Floats, table: Floats, terms: Terms, centered: bool, horizon: int) -> Sample:
    length, count = len(own), len(terms.sources)
    means, scales, seen = np.zeros(count + 1), np.zeros(count + 1), np.zeros(count)
    known = np.full(count + 1, length + horizon)
    for t in range(length + horizon):
        for slot in range(count):
            value = table[t, terms.sources[slot]] if t < len(table) else np.nan
            if np.isnan(value):
                known[slot] = min(known[slot], t)
            elif t < length:
                means[slot] += value
                scales[slot] = max(scales[slot], abs(value))
                seen[slot] += 1
    for slot in range(count):
        means[slot] = means[slot] / seen[slot] if centered and seen[slot] else 0.0
    for t in range(length):
        scales[count] = max(scales[count], abs(own[t]))
    return Sample(own, table, means, scales, known)


@kernel
def _lag(terms: Terms, term: int, step: int) -> int:
    """From the origin. The lags of a regressor known in advance count from the target."""
    return terms.lags[term] - (step + 1) * terms.ahead[terms.slots[term]]


@kernel
def gather(sample: Sample, terms: Terms, chosen: Ints, step: int, first: int, rows: int) -> Floats:
    """Shape (chosen, rows): the centred terms as they stood at times `first`, `first` + 1, …"""
    design = np.empty((len(chosen), rows))
    for j in range(len(chosen)):
        slot, at = terms.slots[chosen[j]], first - _lag(terms, chosen[j], step)
        for t in range(rows):
            if slot == len(terms.sources):
                design[j, t] = sample.own[at + t]
            else:
                design[j, t] = sample.table[at + t, terms.sources[slot]] - sample.means[slot]
    return design


@kernel
def _fill_copy(sample: Sample, terms: Terms, copy: NDArray[Any]) -> None:
    length, count = len(sample.own), len(terms.sources)
    factors = np.zeros(count + 1)
    for slot in range(count + 1):
        factors[slot] = 1 / sample.scales[slot] if sample.scales[slot] else 0.0
    for tile in range(0, count, TILE):
        for t in range(length):
            for slot in range(tile, min(tile + TILE, count)):
                value = sample.table[t, terms.sources[slot]]
                copy[slot, t] = (value - sample.means[slot]) * factors[slot]
    for t in range(length):
        copy[count, t] = sample.own[t] * factors[count]


def compact_copy(sample: Sample, terms: Terms) -> NDArray[Any]:
    """Shape (slots, length): the centred series on the scale of one, in single precision."""
    # NumPy's allocator, unlike Numba's, asks for huge pages.
    copy = np.empty((len(terms.ahead), len(sample.own)), dtype=np.float32)
    _fill_copy(sample, terms, copy)
    return copy


@summing_kernel
def _products(flat: NDArray[Any], places: Ints, unit: NDArray[Any], products: Floats) -> None:
    """`unit` times the run that begins at each place; four at once keep the memory busy."""
    last = len(places) - 1
    for i in range(0, len(places), 4):
        j, k, m = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        a, b, c, d = flat[places[i] :], flat[places[j] :], flat[places[k] :], flat[places[m] :]
        first = second = third = fourth = np.float32(0.0)
        for t in range(len(unit)):
            first += a[t] * unit[t]
            second += b[t] * unit[t]
            third += c[t] * unit[t]
            fourth += d[t] * unit[t]
        products[i], products[j], products[k], products[m] = first, second, third, fourth


@summing_kernel
def _squares(values: NDArray[Any]) -> float:
    total: Any = np.float32(0.0)
    for t in range(len(values)):
        total += values[t] * values[t]
    return total


@kernel
def term_norms(sample: Sample, terms: Terms, copy: NDArray[Any], step: int, first: int) -> Floats:
    """Each term's length in `copy`: zero if it is constant, and -1 if a value is missing."""
    length = len(sample.own)
    rows, norms = length - 1 - step - first, np.zeros(len(terms.slots))
    for term in range(len(norms)):
        slot, lag = terms.slots[term], _lag(terms, term, step)
        if sample.known[slot] < length - lag:
            norms[term] = -1.0
        else:
            squares = _squares(copy[slot, first - lag : first - lag + rows])
            norms[term] = np.sqrt(squares) if squares > COLLINEAR**2 * rows else 0.0
    return norms


@kernel
def greedy_path(
    sample: Sample,
    terms: Terms,
    copy: NDArray[Any],
    norms: Floats,
    step: int,
    first: int,
    steps: int,
) -> tuple[Ints, Floats]:
    """(4.3): the terms in the order that they enter, and the RSS after each."""
    residuals = sample.own[first + 1 + step :].copy()
    rows, scores = len(residuals), np.zeros(len(norms))
    path, rss, basis = np.empty(steps, dtype=np.int64), np.empty(steps), np.empty((steps, rows))
    unit, entered = np.empty(rows, dtype=np.float32), np.zeros(len(norms), dtype=np.bool_)
    places = np.empty(len(norms), dtype=np.int64)
    for term in range(len(norms)):
        places[term] = terms.slots[term] * len(sample.own) + first - _lag(terms, term, step)
    left = dot(residuals, residuals)
    floor = EXACT_FIT * left
    slack = 4 * (rows + 4) * SINGLE_ROUNDING  # bounds the rounding in a difference of two scores
    for k in range(steps):
        if left <= floor:
            return path[:k], rss[:k]
        for t in range(rows):
            unit[t] = residuals[t] / np.sqrt(left)
        highest = 0.0
        _products(copy.ravel(), places, unit, scores)
        for term in range(len(norms)):
            usable = norms[term] > 0 and not entered[term]
            scores[term] = abs(scores[term]) / norms[term] if usable else -np.inf
            highest = max(highest, scores[term])
        best, whole = -1.0, 0.0
        for term in range(len(norms)):
            if scores[term] >= highest - slack:
                exact = gather(sample, terms, np.full(1, term), step, first, rows)[0]
                squares = dot(exact, exact)
                score = abs(dot(exact, residuals)) / np.sqrt(squares)
                if score > best * (1 + COLLINEAR):
                    best, whole, path[k] = score, squares, term
                    for t in range(rows):
                        basis[k, t] = exact[t]
        for i in range(k):
            _subtract(basis[k], basis[i])
        new = dot(basis[k], basis[k])
        if best < 0 or new <= COLLINEAR**2 * whole:
            return path[:k], rss[:k]
        for t in range(rows):
            basis[k, t] /= np.sqrt(new)
        _subtract(residuals, basis[k])
        left = dot(residuals, residuals)
        entered[path[k]], rss[k] = True, max(left, floor)
    return path, rss


@kernel
def _subtract(values: Floats, direction: Floats) -> None:
    share = dot(values, direction)
    for t in range(len(values)):
        values[t] -= share * direction[t]


@kernel
def path_length(length: int, rows: int, count: int, rule: Rule) -> int:
    """Kₙ for a window of `length` points and `count` usable terms."""
    usual = 5 * np.sqrt(length / np.log(max(count, 2)))
    room = min(rows / rule.rows_per_coefficient, rows - 2)
    return int(max(min(rule.steps if rule.steps else usual, count, room), 0))


@kernel
def screen(
    sample: Sample,
    terms: Terms,
    copy: NDArray[Any],
    rule: Rule,
    depths: Ints,
    at: int,
    out: Screened,
) -> None:
    """Fill in window `at` for each step that has a depth, which is the presample."""
    length = len(sample.own)
    for step in range(len(depths)):
        if depths[step] == 0:
            continue
        first, target = depths[step] - 1, sample.own[depths[step] + step :]
        norms, count, rows = term_norms(sample, terms, copy, step, first), 0, len(target)
        for norm in norms:
            count += norm > 0
        steps = path_length(length, rows, count, rule)
        path, path_rss = greedy_path(sample, terms, copy, norms, step, first, steps)
        cost = count ** (2 / rule.q) * (rule.omega if rule.omega else np.log(length)) / length
        size, lowest = 0, np.inf
        for k in range(len(path)):
            if (1 + (k + 1) * cost) * path_rss[k] < lowest:
                size, lowest = k + 1, (1 + (k + 1) * cost) * path_rss[k]
        design = gather(sample, terms, path[:size], step, first, rows)
        coefficients, rss, diagonal = least_squares(design, target)
        kept = size
        if rule.trim and size > 1:
            kept = 0
            for j in range(size):
                without = rss + coefficients[j] ** 2 / diagonal[j]
                if (1 + size * cost) * rss < (1 + (size - 1) * cost) * without:
                    path[kept] = path[j]
                    kept += 1
            design = gather(sample, terms, path[:kept], step, first, rows)
            coefficients, rss, diagonal = least_squares(design, target)
        latest = gather(sample, terms, path[:kept], step, length - 1, 1)
        for j in range(kept):
            out.chosen[at, step, j], out.coefficients[at, step, j] = path[j], coefficients[j]
            out.forecast[at, step] += coefficients[j] * latest[j, 0]
            if terms.slots[path[j]] == len(terms.sources) and terms.lags[path[j]] == 0:
                out.response[at, step] = coefficients[j]
        out.counts[at, step], out.rss[at, step] = kept, rss
        out.left_out[at, step] = len(norms) - count
