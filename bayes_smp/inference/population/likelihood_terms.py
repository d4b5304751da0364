"""The population's priors, and its likelihood with each unit's own parameters summed out.

The formulas take their functions from an `ops` namespace, so NumPy and PyTensor run the same ones.
"""

from typing import Any

from bayes_smp.model.fleet import LEAST_VARIANCE, beta_parameters
from bayes_smp.process.families import Tensor

STAY_SPREAD_SCALE = 0.5  # of the half-normal prior
JUMP_SPREAD_SCALE = 0.5
EFFECT_SD = 1.0  # of the normal prior on each covariate's effect


def log_rising(ops: Any, start: Tensor, steps: Tensor) -> Tensor:
    """Return the log of the rising factorial, Γ(start + steps) / Γ(start)."""
    if hasattr(ops, "log_rising"):
        return ops.log_rising(start, steps)
    return ops.gammaln(start + steps) - ops.gammaln(start)


def stay_log_likelihood(
    ops: Any,
    log_mean: Tensor,
    spread: Tensor,
    ended: Tensor,
    time: Tensor,
) -> Tensor:
    """Return the log-likelihood of a unit's total time in a state, up to a constant.

    `ended` and `time` are already divided by the dispersion, which makes them n and T of the
    likelihood λⁿ exp(−λ T). With λ ~ Gamma(k, k m), for k = 1 / spread² and the typical mean m,
    its integral over λ is

        Γ(k + n) / Γ(k) · (k m)⁻ⁿ · (1 + T / (k m))^−(k + n).
    """
    shape = 1 / (spread**2 + LEAST_VARIANCE)
    log_rate = ops.log(shape) + log_mean
    return (
        log_rising(ops, shape, ended)
        - ended * log_rate
        - (shape + ended) * ops.log1p(time * ops.exp(-log_rate))
    )


def fork_log_likelihood(
    ops: Any,
    chance: Tensor,
    spread: Tensor,
    taken: Tensor,
    passed: Tensor,
) -> Tensor:
    """Return the beta-binomial log-likelihood of a unit's counts at a fork, up to a constant."""
    first, second = beta_parameters(chance, spread)
    return (
        log_rising(ops, first, taken)
        + log_rising(ops, second, passed)
        - log_rising(ops, first + second, taken + passed)
    )
