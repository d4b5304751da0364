"""The effective sample size and R-hat of draws with shape (chain, draw).

The formulas are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021). The tests hold
them to ArviZ's, which are not used here because ArviZ takes longer to import than a small fit
takes to sample.
"""

import numpy as np
from scipy import special

from bayes_smp.arrays import Floats

_LEAST_DRAWS = 4


def split_chains(draws: Floats) -> Floats:
    """Treat each half of a chain as a chain, so that a drift shows as disagreement."""
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def normal_scores(draws: Floats) -> Floats:
    """Replace each of S draws by Φ⁻¹((rank − 3/8) / (S + 1/4)). Ties share their mean rank."""
    _, place, ties = np.unique(draws.ravel(), return_inverse=True, return_counts=True)
    ranks = ties.cumsum() - (ties - 1) / 2
    scores = special.ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))
    return scores[place].reshape(draws.shape)


def can_be_judged(draws: Floats, least_chains: int = 1) -> bool:
    """Return whether there are enough chains and draws, and all are numbers."""
    chains, length = draws.shape
    return chains >= least_chains and length >= _LEAST_DRAWS and not np.isnan(draws).any()


def scale_reduction(draws: Floats) -> float:
    """Return R-hat = √(var⁺ / W), where var⁺ adds the variance between chains to W, that within."""
    length = draws.shape[1]
    between = length * draws.mean(axis=1).var(ddof=1)
    within = draws.var(axis=1, ddof=1).mean()
    return float(np.sqrt((between / within + length - 1) / length))


def effective_size(draws: Floats) -> float:
    """Return S / τ, where τ = −1 + 2 Σ ρ_t is the integrated autocorrelation time.

    The sum runs over pairs of lags while they stay positive, and no pair may exceed the one before
    it. This is Geyer's (1992) initial monotone sequence.
    """
    if np.ptp(draws) < np.finfo(float).resolution:
        return float(draws.size)
    correlation = _autocorrelation(draws)
    if np.isnan(correlation).any():
        return np.nan
    pair_count = max(1, (draws.shape[1] - 1) // 2)
    pairs = correlation[: 2 * pair_count].reshape(-1, 2).sum(axis=1)
    not_positive = np.flatnonzero(pairs <= 0)
    last = not_positive[0] if not_positive.size else pair_count - 1
    time = -1 + 2 * np.minimum.accumulate(pairs[:last]).sum()
    # Half of the pair that ends the sum improves the estimate for chains that alternate.
    if correlation[2 * last] > 0 or pairs[last] >= 0:
        time += correlation[2 * last]
    return float(draws.size / max(time, 1 / np.log10(draws.size)))


def _autocorrelation(draws: Floats) -> Floats:
    """Return ρ_t = 1 − (W − the chains' mean autocovariance at the lag t) / var⁺."""
    length = draws.shape[1]
    means = draws.mean(axis=1, keepdims=True)
    spectrum = np.fft.rfft(draws - means, n=2 * length)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=0)
    covariance = np.fft.irfft(power, n=2 * length)[:length] / length
    within = covariance[0] * length / (length - 1)
    overall = covariance[0] + means.var(ddof=1)
    correlation = 1 - (within - covariance) / overall
    correlation[0] = 1
    return correlation
