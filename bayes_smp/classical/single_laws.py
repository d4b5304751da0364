"""Maximum likelihood in one family, and tests of fit that allow for the estimated parameters."""

from functools import cache

import numpy as np
import scipy
from scipy import special

from bayes_smp._shared.arrays import Floats
from bayes_smp.data.log import single_stays
from bayes_smp.process.families import FAMILIES, GAMMA, LOGNORMAL, WEIBULL, WEIBULL_SPREAD
from bayes_smp.process.mixture import Mixture, log_time
from bayes_smp.process.observations import Kind, Observations, compress, log_likelihood

EXPONENTIAL = "exponential"
CODES = {EXPONENTIAL: GAMMA, "weibull": WEIBULL, "lognormal": LOGNORMAL, "gamma": GAMMA}
LEAST_SPELLS = 5
CHI2_SPELLS = 80
_SIMULATIONS = 999
_LARGEST_NULL = 300  # √n D hardly changes with n beyond this
_MOST_UNFINISHED = 0.1


def paper_critical_value(n: int) -> float:
    """Return Kolmogorov's 5% point for a rate that is known, not estimated.

    This is formula (26) of Oszczypała and others (2022).
    """
    return 1.358 / (np.sqrt(n) + 0.12 + 0.11 / np.sqrt(n))


def testable_times(spells: Observations) -> Floats | None:
    """Return the completed durations, sorted, and spread within their rounding to break ties.

    Return None if they are too few, or if so many stays are unfinished that the rest are biased.
    """
    whole = spells[spells.complete & (spells.entry == 0)]
    if whole.count.sum() < max(LEAST_SPELLS, (1 - _MOST_UNFINISHED) * (spells.count.sum() - 2)):
        return None
    return np.sort(single_stays(whole).unrounded())


def _distance(cdf: Floats) -> Floats:
    """Return Kolmogorov's D = sup |F_n − F|, given the fitted F at the sorted times."""
    n = cdf.shape[-1]
    return np.abs(cdf - (np.arange(n) + 0.5) / n).max(axis=-1) + 0.5 / n


def _binned(cdf: Floats, bins: int) -> Floats:
    """Return Pearson's χ² = Σ (O − E)² / E of each row, over equally likely bins."""
    which = np.minimum(cdf * bins, bins - 1).astype(int) + bins * np.arange(len(cdf))[:, None]
    counts = np.bincount(which.ravel(), minlength=bins * len(cdf)).reshape(-1, bins)
    return ((counts - cdf.shape[1] / bins) ** 2).sum(axis=1) * bins / cdf.shape[1]


def _fitted_cdf(times: Floats, family: str) -> Floats:
    """Return F at each row of sorted exact times, under that row's maximum-likelihood law."""
    mean = times.mean(axis=1, keepdims=True)
    if family == EXPONENTIAL:
        return -np.expm1(-times / mean)
    log_times = log_time(times)
    mean_log = log_times.mean(axis=1, keepdims=True)
    if family == "gamma":
        shape = _gamma_shape(np.maximum(np.log(mean) - mean_log, 1e-9))
        return special.gammainc(shape, shape * times / mean)
    centred = log_times - mean_log
    sd = np.maximum(centred.std(axis=1, keepdims=True), 1e-6)
    if family == "lognormal":
        return special.ndtr(centred / sd)
    shape = _weibull_shape(centred, start=WEIBULL_SPREAD / sd)
    return -np.expm1(-special.softmax(shape * centred, axis=1) * times.shape[1])


def _gamma_shape(gap: Floats) -> Floats:
    """Solve log k − ψ(k) = gap, by one Newton step from a close approximation."""
    shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    residual = np.log(shape) - special.digamma(shape) - gap
    slope = 1 / shape - special.polygamma(1, shape)
    return shape - residual / slope


def _weibull_shape(centred: Floats, start: Floats) -> Floats:
    """Solve Σ x exp(k x) / Σ exp(k x) = 1 / k by Newton's method, for centred log times x."""
    shape = start
    for _ in range(10):
        weight = special.softmax(shape * centred, axis=1)
        first = (weight * centred).sum(axis=1, keepdims=True)
        second = (weight * centred**2).sum(axis=1, keepdims=True)
        step = (first - 1 / shape) / (second - first**2 + shape**-2)
        shape = np.maximum(shape - step, shape / 2)
    return shape


@cache
def _null_cdf(family: str, n: int, sigma: float) -> Floats:
    """Simulate samples of size n from the family, and return each one's own fitted F."""
    times = FAMILIES[CODES[family]].sample(
        np.random.default_rng(n), np.full((_SIMULATIONS, n), sigma)
    )
    return _fitted_cdf(np.sort(times, axis=1), family)


def _p_value(null: Floats, observed: float) -> float:
    return float((1 + (null >= observed).sum()) / (1 + null.size))


def kolmogorov(times: Floats, family: str, sigma: float = 1.0) -> tuple[float, float]:
    """Return D, and its p-value by simulation with refitting (Lilliefors, 1967).

    Only the gamma family's null law depends on the spread `sigma`.
    """
    n = min(times.size, _LARGEST_NULL)
    null_sigma = round(max(sigma, 0.1), 1) if family == "gamma" else 1.0
    null = _distance(_null_cdf(family, n, null_sigma))
    distance = float(_distance(_fitted_cdf(times[None], family))[0])
    return distance, _p_value(np.sqrt(n) * null, np.sqrt(times.size) * distance)


def exponentiality(spells: Observations) -> dict[str, float | None]:
    """Run the Kolmogorov and χ² tests of an exponential law, where the stays allow them."""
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
    return {"n": int(spells.count @ spells.complete), **found}


def maximum_likelihood(spells: Observations, family: str) -> dict[str, float | None]:
    """Fit one family, with rounding, censoring and cut stays in the likelihood.

    σ is held above 0.01, because ties would collapse it. AIC = 2 × parameters − 2 log L.
    """
    points = compress(spells.pooled(), 0.01)
    parameters = 1 if family == EXPONENTIAL else 2
    # This turns the density of log time into that of time.
    jacobian = float(np.log(np.where(points.kind == Kind.EXACT, points.time, 1.0)) @ points.count)

    def sigma_at(values: Floats) -> float:
        return 1.0 if family == EXPONENTIAL else float(np.exp(values[1]))

    def loss(values: Floats) -> float:
        law = Mixture.of(1, np.exp(values[0]), sigma_at(values), CODES[family])
        return jacobian - float(log_likelihood(law, points)[0] @ points.count)

    total_time = spells.count @ np.maximum(spells.time, spells.slack / 2)
    centre = np.log(total_time / (spells.count @ spells.complete))
    start = [centre, -0.2]  # the log mean and log σ
    bounds = [(centre - 15, centre + 15), (np.log(0.01), np.log(6.0))]
    best = scipy.optimize.minimize(
        loss,
        start[:parameters],
        method="Powell",
        bounds=bounds[:parameters],
        options={"xtol": 1e-7, "ftol": 1e-11},
    )
    sigma = sigma_at(best.x)
    found = {
        "mean": float(np.exp(best.x[0])),
        "sigma": sigma,
        "log_likelihood": -best.fun,
        "aic": 2 * best.fun + 2 * parameters,
        "kolmogorov": None,
        "kolmogorov_p": None,
    }
    times = testable_times(spells)
    if times is not None:
        found["kolmogorov"], found["kolmogorov_p"] = kolmogorov(times, family, sigma)
    return found


def erlang(times: Floats, most: int = 50) -> dict[str, float]:
    """Fit the stages and their rate by least squares on F, as Woropay and others do."""
    picks = np.unique(np.linspace(0, times.size - 1, 1000).astype(int))
    at = np.sort(times)[picks]
    empirical = (picks + 1) / times.size
    mean = times.mean()

    def best_rate(stages: int) -> tuple[float, int, float]:
        def squares(shift: float) -> float:
            fitted = special.gammainc(stages, at * stages / mean * np.exp(shift))
            return float(((fitted - empirical) ** 2).sum())

        grid = np.linspace(-1, 6, 15)
        start = grid[np.argmin([squares(shift) for shift in grid])]
        found = scipy.optimize.minimize_scalar(squares, bounds=(start - 0.5, start + 0.5))
        return found.fun * times.size / picks.size, stages, stages / mean * np.exp(found.x)

    sse, stages, rate = min(map(best_rate, range(1, most + 1)))
    return {"stages": stages, "rate": float(rate), "mean": float(stages / rate), "sse": float(sse)}
