"""One family at a time: maximum likelihood, and tests of fit that allow for the estimated parameters."""

from functools import cache

import numpy as np
from scipy import optimize, special

from bayes_smp.arrays import Floats
from bayes_smp.stays.compression import compress
from bayes_smp.stays.families import FAMILIES, GAMMA, LOGNORMAL, WEIBULL, WEIBULL_SPREAD
from bayes_smp.stays.mixture import Mixture, log_time
from bayes_smp.stays.observations import Kind, Observations, log_likelihood

EXPONENTIAL = "exponential"
CODES = {EXPONENTIAL: GAMMA, "weibull": WEIBULL, "lognormal": LOGNORMAL, "gamma": GAMMA}
LEAST_SPELLS = 5
CHI2_SPELLS = 80
_SIMULATIONS = 999
_LARGEST_NULL = 300  # √n D hardly changes with n beyond this
_MOST_UNFINISHED = 0.1


def paper_critical_value(n: int) -> float:
    """Formula (26) of Oszczypała and others (2022): the 5% point for a rate that is known, not estimated."""
    return 1.358 / (np.sqrt(n) + 0.12 + 0.11 / np.sqrt(n))


def testable_times(spells: Observations) -> Floats | None:
    """The completed durations, sorted, each spread at random within its rounding so that ties cannot reject.

    None where they are too few, or where so many spells are unfinished that the rest are a biased sample.
    """
    whole = spells[spells.complete]
    if len(whole) < max(LEAST_SPELLS, (1 - _MOST_UNFINISHED) * (len(spells) - 2)):
        return None
    return np.sort(whole.unrounded())


def _distance(cdf: Floats) -> Floats:
    """Kolmogorov's D, from the fitted distribution function at sorted times."""
    n = cdf.shape[-1]
    return np.abs(cdf - (np.arange(n) + 0.5) / n).max(axis=-1) + 0.5 / n


def _binned(cdf: Floats, bins: int) -> Floats:
    """Pearson's χ² over equally likely bins."""
    which = np.minimum(cdf * bins, bins - 1).astype(int) + bins * np.arange(len(cdf))[:, None]
    counts = np.bincount(which.ravel(), minlength=bins * len(cdf)).reshape(-1, bins)
    return ((counts - cdf.shape[1] / bins) ** 2).sum(axis=1) * bins / cdf.shape[1]


def _fitted_cdf(times: Floats, family: str) -> Floats:
    """Each row of sorted exact times, under its own maximum-likelihood law."""
    x, mean = log_time(times), times.mean(axis=1, keepdims=True)
    centred = x - x.mean(axis=1, keepdims=True)
    sd = np.maximum(centred.std(axis=1, keepdims=True), 1e-6)
    if family == EXPONENTIAL:
        return -np.expm1(-times / mean)
    if family == "lognormal":
        return special.ndtr(centred / sd)
    if family == "gamma":
        gap = np.maximum(np.log(mean) - x.mean(axis=1, keepdims=True), 1e-9)
        shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
        shape -= (np.log(shape) - special.digamma(shape) - gap) / (
            1 / shape - special.polygamma(1, shape)
        )
        return special.gammainc(shape, shape * times / mean)
    shape = WEIBULL_SPREAD / sd
    for _ in range(10):
        weight = special.softmax(shape * centred, axis=1)
        first, second = ((weight * centred**power).sum(axis=1, keepdims=True) for power in (1, 2))
        shape = np.maximum(shape - (first - 1 / shape) / (second - first**2 + shape**-2), shape / 2)
    return -np.expm1(-special.softmax(shape * centred, axis=1) * times.shape[1])


@cache
def _null_cdf(family: str, n: int, sigma: float) -> Floats:
    times = FAMILIES[CODES[family]].sample(
        np.random.default_rng(n), np.full((_SIMULATIONS, n), sigma)
    )
    return _fitted_cdf(np.sort(times, axis=1), family)


def _p_value(null: Floats, observed: float) -> float:
    return float((1 + (null >= observed).sum()) / (1 + null.size))


def kolmogorov(times: Floats, family: str, sigma: float = 1.0) -> tuple[float, float]:
    """D, and its p-value by the method of Lilliefors. Only the gamma's null depends on the spread."""
    n = min(times.size, _LARGEST_NULL)
    null = _distance(_null_cdf(family, n, round(max(sigma, 0.1), 1) if family == "gamma" else 1.0))
    distance = float(_distance(_fitted_cdf(times[None], family))[0])
    return distance, _p_value(np.sqrt(n) * null, np.sqrt(times.size) * distance)


def exponentiality(spells: Observations) -> dict[str, float | None]:
    times = testable_times(spells)
    found: dict[str, float | None] = dict.fromkeys(
        ("kolmogorov", "kolmogorov_p", "paper_critical", "chi2", "chi2_p")
    )
    if times is not None:
        found["kolmogorov"], found["kolmogorov_p"] = kolmogorov(times, EXPONENTIAL)
        found["paper_critical"] = float(paper_critical_value(times.size))
    if times is not None and times.size >= CHI2_SPELLS:
        n = min(times.size, _LARGEST_NULL)
        bins = round(np.sqrt(n))
        found["chi2"] = statistic = float(_binned(_fitted_cdf(times[None], EXPONENTIAL), bins)[0])
        found["chi2_p"] = _p_value(_binned(_null_cdf(EXPONENTIAL, n, 1.0), bins), statistic)
    return {"n": int(spells.complete.sum()), **found}


def maximum_likelihood(spells: Observations, family: str) -> dict[str, float | None]:
    """With rounding, censoring and cut spells in the likelihood. σ is held above 0.01, where ties would collapse it."""
    points, free = compress(spells.pooled(), 0.01), family != EXPONENTIAL
    scale = float(np.log(np.where(points.kind == Kind.EXACT, points.time, 1.0)) @ points.count)

    def loss(values: Floats) -> float:
        law = Mixture.of(1, np.exp(values[0]), np.exp(values[1]) if free else 1.0, CODES[family])
        return scale - float(log_likelihood(law, points)[0] @ points.count)

    centre = np.log(np.maximum(spells.time, spells.slack / 2).sum() / spells.complete.sum())
    bounds = [(centre - 15, centre + 15), (np.log(0.01), np.log(6.0))][: 1 + free]
    best = optimize.minimize(
        loss,
        [centre, -0.2][: 1 + free],
        method="Powell",
        bounds=bounds,
        options={"xtol": 1e-7, "ftol": 1e-11},
    )
    sigma, times = float(np.exp(best.x[1])) if free else 1.0, testable_times(spells)
    distance, p = (None, None) if times is None else kolmogorov(times, family, sigma)
    return {
        "mean": float(np.exp(best.x[0])),
        "sigma": sigma,
        "log_likelihood": -best.fun,
        "aic": 2 * best.fun + 2 * (1 + free),
        "kolmogorov": distance,
        "kolmogorov_p": p,
    }


def erlang(times: Floats, most: int = 50) -> dict[str, float]:
    """The stages and their rate, by least squares on the distribution function (Woropay and others)."""
    picks = np.unique(np.linspace(0, times.size - 1, 1000).astype(int))
    at, empirical, mean = np.sort(times)[picks], (picks + 1) / times.size, times.mean()

    def best_rate(stages: int) -> tuple[float, int, float]:
        def squares(shift: float) -> float:
            return float(
                (
                    (special.gammainc(stages, at * stages / mean * np.exp(shift)) - empirical) ** 2
                ).sum()
            )

        grid = np.linspace(-1, 6, 15)
        start = grid[np.argmin([squares(shift) for shift in grid])]
        found = optimize.minimize_scalar(squares, bounds=(start - 0.5, start + 0.5))
        return found.fun * times.size / picks.size, stages, stages / mean * np.exp(found.x)

    sse, stages, rate = min(map(best_rate, range(1, most + 1)))
    return {"stages": stages, "rate": float(rate), "mean": float(stages / rate), "sse": float(sse)}
