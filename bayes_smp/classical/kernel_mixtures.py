"""The method of Kozłowski and others (2023).

It takes a kernel density of log seconds, counts its peaks, and fits a mixture of that many
components to it by least squares.
"""

from typing import Any

import numpy as np
import scipy
from scipy import special

from bayes_smp._shared.arrays import Floats
from bayes_smp.process.families import FAMILY_NAMES, WEIBULL_SPREAD
from bayes_smp.process.mixture import Mixture

_GRID = 512
_MOST_POINTS = 1500
MOST_PEAKS = 8
_LEAST_PEAK = 0.05  # of the highest; a lone outlier makes a bump that nobody would count


def silverman(x: Floats) -> float:
    """Return the bandwidth 0.9 min(sd, IQR / 1.34) n^(−1/5) of Silverman (1986)."""
    sd = x.std(ddof=1)
    interquartile_range = np.subtract(*np.quantile(x, [0.75, 0.25]))
    spread = min(sd, interquartile_range / 1.34) or sd
    return float(0.9 * spread * x.size**-0.2)


def kernel_density(x: Floats, at: Floats) -> Floats:
    """Return the Gaussian kernel density of the sample `x`, with Silverman's bandwidth."""
    width = silverman(x)
    # Values within a 200th of the bandwidth share one kernel.
    values, counts = np.unique(np.round(x / width * 200) * width / 200, return_counts=True)
    sums = [np.exp(-0.5 * ((point - values) / width) ** 2) @ counts for point in at]
    return np.array(sums) / (x.size * width * np.sqrt(2 * np.pi))


def peaks(x: Floats) -> Floats:
    """Return the places of the kernel density's peaks, highest first."""
    grid = np.linspace(x.min() - 3 * silverman(x), x.max() + 3 * silverman(x), _GRID)
    density = kernel_density(x, grid)
    found = scipy.signal.find_peaks(density, height=_LEAST_PEAK * density.max())[0]
    return grid[found[np.argsort(-density[found])]]


def least_squares_mixture(x: Floats, family: str, centres: Floats) -> dict[str, Any]:
    """Fit a mixture to the kernel density, with one component for each centre.

    The squared error is summed over the sample's own values, which must be positive.
    """
    at = np.sort(x)[np.unique(np.linspace(0, x.size - 1, _MOST_POINTS).astype(int))]
    target = kernel_density(x, at)
    count = centres.size
    code = FAMILY_NAMES.index(family)

    def law(values: Floats) -> Mixture:
        weight, log_mean, log_sigma = values.reshape(3, count)
        return Mixture.of(special.softmax(weight), np.exp(log_mean), np.exp(log_sigma), code)

    def attempt(width: float) -> Any:
        start = np.concatenate(
            [
                np.log(kernel_density(x, centres)),
                np.log(centres),
                np.log(np.clip(width / centres, 2e-3, 1)),
            ]
        )
        bounds = np.repeat([[-30, -10, np.log(1e-3)], [30, 10, np.log(3)]], count, axis=1)
        return scipy.optimize.least_squares(
            lambda v: law(v).log_time_density(at)[0] / at - target,
            start,
            bounds=bounds,
            max_nfev=100,
        )

    best = min(
        (attempt(width) for width in (1.5 * silverman(x), x.std() / count)),
        key=lambda found: found.cost,
    )
    fitted = law(best.x)
    order = np.argsort(fitted.log_mean[0])
    weight = fitted.weight[0, order]
    mean = np.exp(fitted.log_mean[0, order])
    sigma = fitted.sigma[0, order]
    alpha, beta = {
        "weibull": (WEIBULL_SPREAD / sigma, mean / special.gamma(1 + sigma / WEIBULL_SPREAD)),
        "lognormal": (np.log(mean) - sigma**2 / 2, sigma),
        "gamma": (sigma**-2, mean * sigma**2),
    }[family]
    return {
        "sse": 2 * best.cost * x.size / at.size,
        "mean_log_seconds": float(fitted.mean[0]),
        "weight": weight.tolist(),
        "alpha": alpha.tolist(),
        "beta": beta.tolist(),
    }
