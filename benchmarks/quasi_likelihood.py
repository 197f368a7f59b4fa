"""The search among 66 ARMA and GARCH models at n = 2,000, against a statsmodels and arch loop.

One series from each of the paper's four processes, in CPU time, warm, on one thread. statsmodels
maximises the exact likelihood with a Kalman filter, which is a costlier estimator than our
conditional one, so each library's share is shown. The peers skip standard errors, as we do.
"""

import shutil
import subprocess
import warnings

import numpy as np
from arch import arch_model
from statsmodels.tsa.arima.model import ARIMA
from threadpoolctl import threadpool_limits
from timing import seconds

from foresift.models.joined import build_estimator
from foresift.studies.bardet import MODELS, SIXTY_SIX
from foresift.windows import Windows

LENGTH, REPEATS = 2000, 5
ARMA, GARCH = SIXTY_SIX


def ours(x, entries):
    build_estimator(entries).fit(Windows.of(x), 1, None)


def with_statsmodels(x, orders):
    for p, q in orders:
        ARIMA(x, order=(p, 0, q), trend="n").fit(cov_type="none")


def with_arch(x, orders):
    for p, q in orders:
        arch_model(x, mean="Zero", p=p, q=q, rescale=False).fit(disp="off", show_warning=False)


def with_r(x, orders):
    """CPU seconds for R's `arima` with the conditional objective, which is the same as ours."""
    fits = "; ".join(
        f'try(arima(x, c({p}, 0, {q}), include.mean = FALSE, method = "CSS"), silent = TRUE)'
        for p, q in orders
    )
    script = f'x <- scan("stdin", quiet = TRUE); cat(sum(system.time({{{fits}}})[1:2]))'
    values = " ".join(map(repr, x.tolist()))
    command = ["Rscript", "-e", script]
    return float(subprocess.run(command, input=values, capture_output=True, text=True).stdout)


def measure(x):
    """Seconds for our search, for its two halves alone, for statsmodels and for arch."""
    pools = (SIXTY_SIX, [ARMA], [GARCH])
    own = [np.median([seconds(ours, x, pool) for _ in range(REPEATS)]) for pool in pools]
    arma, garch = ([(p, q) for p in family.p for q in family.q] for family in SIXTY_SIX)
    return [*own, seconds(with_statsmodels, x, arma), seconds(with_arch, x, garch)]


def main():
    warnings.simplefilter("ignore")
    generator = np.random.default_rng(0)
    samples = {name: process.simulate(generator, LENGTH) for name, process in MODELS.items()}
    first = next(iter(samples.values()))
    ours(first, SIXTY_SIX)
    with_statsmodels(first, [(1, 1)])
    with_arch(first, [(1, 1)])

    times = []
    print("process       Foresift  statsmodels      arch   ratio")
    for name, x in samples.items():
        times.append(measure(x))
        own, _, _, exact, volatility = times[-1]
        ratio = (exact + volatility) / own
        print(f"{name:<12}{1000 * own:>7.1f} ms{exact:>11.2f} s{volatility:>8.2f} s{ratio:>7.0f}x")
    own, own_arma, own_garch, exact, volatility = np.sum(times, axis=0)
    loop = exact + volatility
    print(f"statsmodels, 36 ARMA: {exact / loop:.0%} of the loop, {exact / own_arma:.0f}x ours")
    print(
        f"arch, 30 GARCH: {volatility / loop:.0%} of the loop, {volatility / own_garch:.0f}x ours"
    )
    print(f"All 66 models: {loop / own:.0f}x faster.")
    if shutil.which("Rscript"):
        orders = [(p, q) for p in ARMA.p for q in ARMA.q]
        conditional = sum(with_r(x, orders) for x in samples.values())
        print(f"R's arima, 36 ARMA: {conditional:.1f} s, {conditional / own_arma:.0f}x ours")
    else:
        print("R is not installed, so its arima was not timed.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
