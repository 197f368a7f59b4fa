"""The Gaussian quasi-likelihood, (2.2) of Bardet, Kamila and Kengne, and its exact slopes.

The symbols are those of `layout`. Each kernel reads and writes rows of one `work` array.
"""

import math

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.compiled import kernel
from foresift.models.dot import dot
from foresift.models.quasi_likelihood.filters import add_lagged, fill, recurse
from foresift.models.quasi_likelihood.layout import AR, END, FALL, GARCH, LEVEL, MA, POWER, RISE

SAMPLE, UNWOUND, RESIDUAL, RISES, FALLS, STATE, PRECISION, SPARE, OTHER, THIRD, SLOPES = range(11)
"""Rows of `work`: x, (x - μ)/b(B), e, rise - 1, fall - 1, s - 1, m/H, three for scratch, then
∂e/∂θ for each parameter of the mean, followed by ∂log H/∂θ for every parameter."""


def workspace(sample: Floats, parameters: int) -> Floats:
    work = np.empty((SLOPES + 2 * parameters, len(sample)))
    work[SAMPLE] = sample
    return work


@kernel
def log_half_moment(power: float) -> float:
    """log(E|Z|^δ / 2) for a standard normal Z."""
    return (power / 2 - 1) * math.log(2.0) + math.lgamma((power + 1) / 2) - math.log(math.pi) / 2


@kernel
def deviance(work: Floats, theta: Floats, edges: Ints, lags: Ints, power: float) -> float:
    """Σ e²/H + log H, leaving the filtered series in `work`."""
    x, unwound, e = work[SAMPLE], work[UNWOUND], work[RESIDUAL]
    n = len(x)
    mu = theta[0] if edges[AR] else 0.0
    for t in range(n):
        unwound[t] = x[t] - mu
    recurse(unwound, theta[edges[MA] : edges[LEVEL]], lags[edges[MA] : edges[LEVEL]])
    for t in range(n):
        e[t] = unwound[t]
    for i in range(edges[AR], edges[MA]):
        add_lagged(e, unwound, -theta[i], lags[i])
    m, w = dot(e, e) / n, theta[edges[LEVEL]]
    if edges[RISE] == edges[END]:
        return n * (1 / w + math.log(m * w))

    rises, falls, state, precision = work[RISES], work[FALLS], work[STATE], work[PRECISION]
    delta = theta[edges[POWER]] if edges[END] > edges[POWER] else power
    if edges[FALL] == edges[GARCH]:
        for t in range(n):
            rises[t] = e[t] * e[t] * (1 / m) - 1
    else:
        unit = math.exp(-log_half_moment(delta)) / m ** (delta / 2)
        for t in range(n):
            shock = unit * (e[t] * e[t] if delta == 2.0 else abs(e[t]) ** delta)
            rises[t], falls[t] = shock * (e[t] > 0) - 1, shock * (e[t] < 0) - 1
    for i in range(edges[RISE], edges[POWER]):
        w += theta[i]
    fill(state, w - 1)
    for i in range(edges[RISE], edges[GARCH]):
        add_lagged(state, rises if i < edges[FALL] else falls, theta[i], lags[i])
    recurse(state, theta[edges[GARCH] : edges[POWER]], lags[edges[GARCH] : edges[POWER]])
    logs, weighted = 0.0, work[SPARE]
    if delta == 2.0:
        # A logarithm costs more than all the rest, so one serves a run of factors.
        product = 1.0
        for t in range(n):
            product *= 1 + state[t]
            if t & 15 == 15 or t == n - 1:
                logs, product = logs + math.log(product), 1.0
        for t in range(n):
            precision[t] = 1 / (1 + state[t])
    else:
        for t in range(n):
            log = 2 / delta * math.log(1 + state[t])
            logs, precision[t] = logs + log, math.exp(-log)
    for t in range(n):
        weighted[t] = e[t] * precision[t]
    return n * math.log(m) + dot(e, weighted) / m + logs


@kernel
def mean_slopes(work: Floats, theta: Floats, edges: Ints, lags: Ints) -> None:
    """∂e/∂θ, after `deviance`. The slopes of one polynomial are lags of a single series."""
    spare = work[SPARE]
    b, b_lags = theta[edges[MA] : edges[LEVEL]], lags[edges[MA] : edges[LEVEL]]
    for i in range(edges[LEVEL]):
        row = work[SLOPES + i]
        fill(row, 0.0)
        if i < edges[AR]:
            fill(spare, -1.0)
            recurse(spare, b, b_lags)
            for j in range(edges[MA]):
                add_lagged(row, spare, -theta[j] if j else 1.0, lags[j])
        elif i < edges[MA]:
            add_lagged(row, work[UNWOUND], -1.0, lags[i])
        else:
            if i == edges[MA]:
                for t in range(len(spare)):
                    spare[t] = work[RESIDUAL, t]
                recurse(spare, b, b_lags)
            add_lagged(row, spare, 1.0, lags[i])


@kernel
def variance_slopes(work: Floats, theta: Floats, edges: Ints, lags: Ints, power: float) -> None:
    """∂log H/∂θ for a moving variance, after `mean_slopes`."""
    e, state, spare, other = work[RESIDUAL], work[STATE], work[SPARE], work[OTHER]
    n, first = len(e), SLOPES + edges[LEVEL]
    m = dot(e, e) / n
    delta = theta[edges[POWER]] if edges[END] > edges[POWER] else power
    beta, beta_lags = theta[edges[GARCH] : edges[POWER]], lags[edges[GARCH] : edges[POWER]]
    # ∂log H/∂s
    factor = work[THIRD]
    for t in range(n):
        factor[t] = 2 / delta / (1 + state[t])

    # ∂s/∂w is `other`; the slopes of a, c and β add to it a lag of one series for each block.
    fill(other, 1.0)
    recurse(other, beta, beta_lags)
    for i in range(edges[LEVEL], edges[POWER]):
        if i == edges[RISE] or i == edges[FALL] or i == edges[GARCH]:
            source = work[STATE if i == edges[GARCH] else RISES if i == edges[RISE] else FALLS]
            for t in range(n):
                spare[t] = source[t]
            recurse(spare, beta, beta_lags)
        row, lag = work[first + i], lags[i] or n
        for t in range(lag):
            row[t] = other[t] * factor[t]
        later, level, weight = row[lag:], other[lag:], factor[lag:]
        for t in range(n - lag):
            later[t] = (level[t] + spare[t]) * weight[t]

    # The mean and the power act through the shocks; `other` is now ∂log(shock)/∂θ.
    for i in range(edges[END]):
        if edges[LEVEL] <= i < edges[POWER]:
            continue
        row, direct = work[first + i], 0.0
        if i < edges[LEVEL]:
            direct = 2 * dot(e, work[SLOPES + i]) / (n * m)
            for t in range(n):
                other[t] = delta * (work[SLOPES + i, t] / e[t] - direct / 2)
        else:
            # Numba has no digamma function.
            shift = (log_half_moment(delta + 1e-5) - log_half_moment(delta - 1e-5)) / 2e-5
            for t in range(n):
                other[t] = math.log(e[t] * e[t] / m) / 2 - shift
        fill(row, 0.0)
        for j in range(edges[RISE], edges[GARCH]):
            shocks = work[RISES if j < edges[FALL] else FALLS]
            for t in range(n):
                spare[t] = (1 + shocks[t]) * other[t] if shocks[t] > -1 else 0.0
            add_lagged(row, spare, theta[j], lags[j])
        recurse(row, beta, beta_lags)
        for t in range(n):
            row[t] = row[t] * factor[t] + direct
        if i == edges[POWER]:
            for t in range(n):
                row[t] -= 2 / delta**2 * math.log(1 + state[t])


@kernel
def sum_slopes(work: Floats, edges: Ints, gradient: Floats, information: Floats) -> None:
    """The deviance's gradient and, unless `information` is empty, its expected Hessian.

    With a constant variance, w stays at its optimum of one.
    """
    e, weighted, surprise = work[RESIDUAL], work[SPARE], work[OTHER]
    n, means, moving = len(e), edges[LEVEL], edges[END] > edges[RISE]
    m = dot(e, e) / n
    if moving:
        for t in range(n):
            weighted[t] = e[t] * work[PRECISION, t]
            surprise[t] = 1 - e[t] * weighted[t] * (1 / m)
    for i in range(edges[END]):
        gradient[i] = dot(work[SLOPES + means + i], surprise) if moving else 0.0
        if i < means:
            gradient[i] += 2 / m * dot(work[SLOPES + i], weighted if moving else e)
    for i in range(len(information)):
        if moving and i < means:
            for t in range(n):
                weighted[t] = work[SLOPES + i, t] * work[PRECISION, t]
        for j in range(i + 1):
            entry = n * (i == j == means) * 1.0
            if moving:
                entry = dot(work[SLOPES + means + i], work[SLOPES + means + j])
            if i < means:
                entry += 2 / m * dot(work[SLOPES + j], weighted if moving else work[SLOPES + i])
            information[i, j] = information[j, i] = entry
