"""How often our optimum is within 0.5 of a peer's in -2L, over simulated series.

Every model is fitted to every series, so most fits are misspecified or overfitted, which is
where local optima lie. The peers are arch for GARCH and APARCH (estimated power), and for ARMA
SciPy's L-BFGS-B on the same objective from zero and four random starts. Higher orders are
compared on every seventh series. Takes about ten minutes, nearly all of it in the peers.

arch bounds Σα + Σβ, which for APARCH admits models whose E σ^δ is infinite. We do not, so the
last column counts the fits in which arch is ahead with such a model.
"""

import argparse
import warnings
from collections import defaultdict

import numpy as np
from arch import arch_model
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.special import gamma as gamma_function

from foresift.models.joined import build_estimator
from foresift.models.quasi_likelihood.settings import Aparch, Arma, Garch
from foresift.status import Status
from foresift.studies import bardet_processes as paper
from foresift.studies.bardet_processes import Process
from foresift.windows import Windows

MARGIN = 0.5
LENGTHS = (200, 500, 1000, 2000)


def student(generator, count):
    return generator.standard_t(6, count) / np.sqrt(1.5)


PROCESSES = (
    paper.AR2,
    paper.ARMA11,
    paper.ARCH2,
    paper.GARCH11,
    paper.SKEWED_ARMA_GARCH,
    Process(),
    Process(ar=(1.2, -0.5), ma=(-0.4, 0.3)),
    Process(ma=(-0.9,)),
    Process(omega=0.02, alpha=(0.08,), beta=(0.9,), noise=student),
    Process(omega=0.05, alpha=(0.1,), beta=(0.85,), gamma=0.5, power=1.3),
)
LOW = [(p, q) for p in range(3) for q in range(3) if p or q]
HIGH = [(3, 1), (1, 3), (3, 3), (4, 2), (5, 5)]


def polynomial(partials):
    """1 - Σ c B^j with these partial autocorrelations."""
    c = np.zeros(0)
    for partial in partials:
        c = np.append(c - partial * c[::-1], partial)
    return np.append(1.0, -c)


def scipy_arma(x, p, q, generator):
    def objective(point):
        e = lfilter(polynomial(point[:p]), polynomial(point[p:]), x)
        return len(x) * (np.log(2 * np.pi * np.mean(e**2)) + 1)

    starts = [np.zeros(p + q), *generator.uniform(-0.9, 0.9, (4, p + q))]
    bounds = [(-0.9999, 0.9999)] * (p + q)
    ends = [minimize(objective, start, method="L-BFGS-B", bounds=bounds) for start in starts]
    return min(end.fun for end in ends), True


def arch_garch(x, p, q, generator):
    model = arch_model(x, mean="Zero", p=p, q=q, rescale=False)
    found = model.fit(disp="off", backcast=np.mean(x**2), show_warning=False)
    return -2 * found.loglikelihood, True


def arch_aparch(x, p, q, generator):
    """-2L at arch's estimates, with our pre-sample shock: its expectation, not its value at σ."""
    model = arch_model(x, mean="Zero", vol="APARCH", p=p, o=p, q=q, rescale=False)
    found = model.fit(disp="off", backcast=np.mean(x**2), show_warning=False).params.to_numpy()
    (omega,), alphas, gammas, betas, (delta,) = np.split(found, np.cumsum([1, p, p, q]))
    level = np.mean(x**2) ** (delta / 2)
    half_moment = 2 ** (delta / 2 - 1) * gamma_function((delta + 1) / 2) / np.sqrt(np.pi)
    drive = np.full(len(x), omega - level * (1 - betas.sum()))
    shares = alphas * half_moment * ((1 + gammas) ** delta + (1 - gammas) ** delta)
    for lag, (alpha, gamma) in enumerate(zip(alphas, gammas, strict=True), start=1):
        drive[:lag] += level * shares[lag - 1]
        drive[lag:] += alpha * (np.abs(x) - gamma * x)[:-lag] ** delta
    variance = (level + lfilter([1.0], np.append(1.0, -betas), drive)) ** (2 / delta)
    return np.sum(np.log(2 * np.pi * variance) + x**2 / variance), shares.sum() + betas.sum() < 1


PEERS = {Arma: scipy_arma, Garch: arch_garch, Aparch: arch_aparch}


def cases(count, seed):
    """Each series, with the peer's -2L for each (family, p, q) and whether it is stationary."""
    for number in range(count):
        generator = np.random.default_rng([seed, number])
        length = LENGTHS[number // len(PROCESSES) % len(LENGTHS)]
        x = PROCESSES[number % len(PROCESSES)].simulate(generator, length)
        x /= x.std()  # arch's optimiser does best near unit variance.
        orders = LOW + (HIGH if number % 7 == 0 else [])
        models = [(family, p, q) for family in PEERS for p, q in orders if p or family is Arma]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield x, {model: PEERS[model[0]](x, *model[1:], generator) for model in models}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    outcomes = defaultdict(list)
    for x, peers in cases(options.series, options.seed):
        estimator = build_estimator([family(p=p, q=q) for family, p, q in peers])
        fits = estimator.fit(Windows.of(x), 1, None)
        ours = np.where(fits.status == Status.OK, fits.deviance, np.inf)[0, 0]
        for ((family, p, q), (theirs, stationary)), own in zip(peers.items(), ours, strict=True):
            gap = own - theirs if np.isfinite(theirs) else 0.0
            outcome = gap <= MARGIN, gap < -MARGIN, gap > MARGIN and not stationary
            for name in (family.__name__.upper(), "all"):
                outcomes["3 to 5" if max(p, q) > 2 else "0 to 2", name].append(outcome)

    print(f"{options.series} series. A fit of ours that did not converge counts as worse.")
    print("orders  family    fits  no worse  better  worse  peer not stationary")
    for (orders, name), rows in sorted(outcomes.items()):
        (level, ahead, excused), fits = np.sum(rows, axis=0), len(rows)
        shares = f"{level / fits:>10.2%}{ahead / fits:>8.1%}"
        print(f"{orders:<8}{name:<8}{fits:>6}{shares}{fits - level:>7}{excused:>21}")
    share = 100 * np.mean(outcomes["0 to 2", "all"], axis=0)[0]
    print(f"Orders up to 2: {share:.2f}% no worse.")


if __name__ == "__main__":
    main()
