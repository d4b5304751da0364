"""Convergence diagnostics of draws with shape (chain, draw), and the warnings that they give.

The formulas are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021). The tests hold
them to ArviZ's, which are not used here because ArviZ takes longer to import than a small fit
takes to sample.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.spelling import option
from bayes_smp.errors import Caution
from bayes_smp.process.process import Process
from bayes_smp.study.schema import Study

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


MEAN_R_HAT = 1.01
MEAN_ESS = 400
POPULATION_R_HAT = 1.02  # the worst of many parameters
COUNT_R_HAT = 1.05
COUNT_ESS = 100
NUTS_THINNING = (1, 3)  # a second, longer run if the first has not converged


def enough_draws(draws: int) -> bool:
    """Return whether so many kept draws can meet the targets, however long the chains."""
    return draws >= 1.5 * MEAN_ESS


def _constant(draws: NDArray) -> bool:
    values = draws.astype(float)
    return bool(np.ptp(values) <= 1e-12 * np.abs(values).max())


def ess(draws: NDArray) -> float:
    """Return the bulk effective sample size. A constant has no error, so every draw counts."""
    if _constant(draws):
        return float(draws.size)
    if not can_be_judged(draws):
        return np.nan
    halves = split_chains(draws)
    return effective_size(normal_scores(halves))


def r_hat(draws: NDArray) -> float:
    """Return the rank-normalised split R-hat, held finite for chains that never meet.

    It is the worse of that of the draws, and that of their distances from the median.
    """
    if _constant(draws):
        return 1.0
    if not can_be_judged(draws, least_chains=2):
        return np.nan
    halves = split_chains(draws.astype(float))
    with np.errstate(divide="ignore", invalid="ignore"):
        folded = np.abs(halves - np.median(halves))
        bulk = scale_reduction(normal_scores(halves))
        tail = scale_reduction(normal_scores(folded))
    worst = np.fmax(bulk, tail)  # Two values, equally far from the median, leave the tail NaN.
    return min(float(worst), 99.0)


def mean_error(draws: NDArray) -> float:
    """Return the Monte Carlo standard error (MCSE) of the mean."""
    if _constant(draws):
        return 0.0
    if not can_be_judged(draws):
        return np.nan
    values = draws.astype(float)
    size = effective_size(split_chains(values))
    return float(values.std(ddof=1) / np.sqrt(size))


@dataclass(frozen=True)
class Convergence:
    """The worst figures among a state's mean stays and its numbers of components.

    Label switching cannot affect these quantities.
    """

    mean_ess: float
    mean_r_hat: float
    count_ess: float
    count_r_hat: float

    @classmethod
    def of(cls, means: list[NDArray], counts: list[NDArray]) -> "Convergence":
        return cls(
            mean_ess=min(map(ess, means)),
            mean_r_hat=max(map(r_hat, means)),
            count_ess=min(map(ess, counts)),
            count_r_hat=max(map(r_hat, counts)),
        )

    def mean_met(self) -> bool:
        return self.mean_ess >= MEAN_ESS and self.mean_r_hat <= MEAN_R_HAT

    def count_met(self) -> bool:
        return self.count_ess >= COUNT_ESS and self.count_r_hat <= COUNT_R_HAT


def index_converged(draws: Floats, study: Study) -> bool:
    """Return whether an index's draws meet the study's targets for ESS and R-hat."""
    by_chain = draws.reshape(study.sampling.chains, -1)
    if ess(by_chain) < study.sampling.target_ess:
        return False
    return r_hat(by_chain) <= MEAN_R_HAT


def unconverged_index(name: str, draws: Floats, study: Study) -> Iterator[Caution]:
    """Warn if an index's draws miss those targets."""
    if not index_converged(draws, study):
        yield Caution(
            "not-converged",
            f"The index {name!r} did not reach ESS {study.sampling.target_ess:,} and R-hat "
            f"{MEAN_R_HAT} before sampling stopped. Its interval may be wrong. Raise "
            f"{option('max_sweeps')} or {option('draws')}.",
            index=name,
        )


def unconverged_states(
    process: Process,
    sweeps: Mapping[str, int],
    chains: int,
) -> Iterator[Caution]:
    """Warn of each state whose mean stay, or else whose number of components, is unsettled."""
    for i, name in enumerate(process.states):
        counts = [law.count.reshape(chains, -1) for law in process.stays[i].values()]
        reached = Convergence.of([process.means[:, i].reshape(chains, -1)], counts)
        stopped = f"Sampling of {name!r} stopped"
        setting = "draws"
        if name in sweeps:
            stopped += f" at its cap, after {sweeps[name]:,} sweeps"
            if enough_draws(len(process)):
                setting = "max_sweeps"
        if not reached.mean_met():
            yield Caution(
                "not-converged",
                f"{stopped}: its mean time has R-hat {reached.mean_r_hat:.3f} (target "
                f"{MEAN_R_HAT}) and ESS {reached.mean_ess:.0f} (target "
                f"{MEAN_ESS}). Its intervals may be wrong. Raise {option(setting)}.",
                name,
            )
        elif not reached.count_met():
            yield Caution(
                "components-not-converged",
                f"{stopped}: its mean time has converged, but its number of components has R-hat "
                f"{reached.count_r_hat:.2f} and ESS {reached.count_ess:.0f}. Raise "
                f"{option(setting)} before you rely on that number.",
                name,
            )
