"""The proposals of reversible-jump MCMC (Green, 1995).

Each changes a trial mixture and returns the log of its Hastings ratio and Jacobian. It also returns
the components whose densities must be recomputed, or −1. `size` is the number of stays times the
rung's β, and sets the scale of the steps. The weights always sum to 1.
"""

import math
from typing import NamedTuple

from bayes_smp._shared.compiling import Rng, compiled, normal, uniform
from bayes_smp._shared.special import exp, log
from bayes_smp.inference.reversible_jump.memory import Struct

Proposal = tuple[float, int, int]
IMPOSSIBLE = (-math.inf, -1, -1)


class Parent(NamedTuple):
    """A component by its weight and the approximate mean and variance of its log time."""

    weight: float
    centre: float
    variance: float


class Cleft(NamedTuple):
    """How a parent divides into two components with the same joint moments.

    The construction follows Richardson and Green (1997).
    """

    weight: float  # the first child's part of the weight, in (0, 1)
    gap: float  # their distance, in (−1, 1)
    variance: float  # the first child's part of the variance within them, in (0, 1)


@compiled
def pick(rng: Rng, n: int) -> int:
    return int(uniform(rng) * n)


@compiled
def _mixed_step(rng: Rng) -> float:
    """Draw a factor from 0.5 to 6, since overlapping components allow long steps."""
    return 0.5 * exp(2.5 * uniform(rng))


@compiled
def _log_normal(x: float, mean: float, sd: float) -> float:
    return -0.5 * ((x - mean) / sd) ** 2 - log(sd * math.sqrt(2 * math.pi))


@compiled
def _variance(trial: Struct, j: int) -> float:
    return exp(2 * trial.log_sigma[j])


@compiled
def shift(rng: Rng, trial: Struct, branch: Struct, size: float) -> Proposal:
    """Move one component's mean. Symmetric."""
    j = pick(rng, trial.k)
    precision = size * trial.weight[j] / _variance(trial, j) + 1
    step = _mixed_step(rng) / math.sqrt(precision) if uniform(rng) < 0.9 else branch.offset_sd
    trial.log_mean[j] += step * normal(rng)
    return 0.0, j, -1


@compiled
def reshape(rng: Rng, trial: Struct, branch: Struct, size: float) -> Proposal:
    """Change one component's spread, and at times its family.

    Either its mean or its centre stays fixed. The proposal is symmetric.
    """
    j = pick(rng, trial.k)
    before = _variance(trial, j)
    trial.log_sigma[j] += _mixed_step(rng) / math.sqrt(2 * size * trial.weight[j] + 2) * normal(rng)
    if uniform(rng) < 0.6:
        trial.log_mean[j] += (_variance(trial, j) - before) / 2
    if uniform(rng) < 0.4:
        trial.family[j] = branch.families[pick(rng, branch.n_families)]
    return 0.0, j, -1


@compiled
def _scale_weights(trial: Struct, total: float) -> None:
    current = 0.0
    for j in range(trial.k):
        current += trial.weight[j]
    for j in range(trial.k):
        trial.weight[j] *= total / current


@compiled
def reweight(rng: Rng, trial: Struct, size: float) -> Proposal:
    """A random walk on the logit of one weight, whose Jacobian is w (1 − w)^(K − 1)."""
    if trial.k == 1:
        return IMPOSSIBLE
    j = pick(rng, trial.k)
    step = 3 * exp(-0.5 * log(size + 1) * uniform(rng)) * normal(rng)
    total = 1 + trial.weight[j] * (exp(step) - 1)
    trial.weight[j] *= exp(step)
    _scale_weights(trial, 1.0)
    return step - trial.k * log(total), -1, -1


@compiled
def _mean_log_mean(trial: Struct) -> float:
    total = 0.0
    for j in range(trial.k):
        total += trial.log_mean[j]
    return total / trial.k


@compiled
def _small_weight_shape(k: int, size: float) -> float:
    return k + size / 8


@compiled
def _birth_ratio(
    trial: Struct, branch: Struct, size: float, weight: float, log_mean: float, log_sigma: float
) -> float:
    """Jacobian over proposal density, for adding this component to the K in `trial`."""
    k = trial.k
    small = _small_weight_shape(k, size)
    log_rest = log(1 - weight)
    weight_density = 0.5 * (k * exp((k - 1) * log_rest) + small * exp((small - 1) * log_rest))
    near = exp(
        _log_normal(log_mean, _mean_log_mean(trial), branch.offset_sd * math.sqrt(1 + 1 / k))
    )
    within = (branch.shortest < log_mean < branch.longest) / (branch.longest - branch.shortest)
    density = log(weight_density) + log(0.5 * (near + within) / branch.n_families)
    return (
        (k - 1) * log_rest - density - _log_normal(log_sigma, branch.log_sigma, branch.log_sigma_sd)
    )


@compiled
def birth(rng: Rng, trial: Struct, branch: Struct, size: float) -> Proposal:
    """Add a component.

    Half the time its weight is small, and half the time its mean is within the data's range.
    """
    k = trial.k
    if k == branch.most_k:
        return IMPOSSIBLE
    shape = _small_weight_shape(k, size) if uniform(rng) < 0.5 else float(k)
    weight = 1 - (1 - uniform(rng)) ** (1 / shape)
    if uniform(rng) < 0.5:
        log_mean = _mean_log_mean(trial) + branch.offset_sd * math.sqrt(1 + 1 / k) * normal(rng)
    else:
        log_mean = branch.shortest + (branch.longest - branch.shortest) * uniform(rng)
    log_sigma = branch.log_sigma + branch.log_sigma_sd * normal(rng)
    ratio = _birth_ratio(trial, branch, size, weight, log_mean, log_sigma)
    _scale_weights(trial, 1 - weight)
    trial.weight[k] = weight
    trial.log_mean[k] = log_mean
    trial.log_sigma[k] = log_sigma
    trial.family[k] = branch.families[pick(rng, branch.n_families)]
    trial.k += 1
    return ratio, k, -1


@compiled
def _remove(trial: Struct, j: int) -> None:
    """The last component takes j's place, and j's slot becomes spare."""
    last = trial.k - 1
    trial.weight[j] = trial.weight[last]
    trial.log_mean[j] = trial.log_mean[last]
    trial.log_sigma[j] = trial.log_sigma[last]
    trial.family[j] = trial.family[last]
    trial.slot[j], trial.slot[last] = trial.slot[last], trial.slot[j]
    trial.k = last


@compiled
def death(rng: Rng, trial: Struct, branch: Struct, size: float) -> Proposal:
    """The reverse of `birth`."""
    if trial.k == branch.least_k:
        return IMPOSSIBLE
    j = pick(rng, trial.k)
    weight = trial.weight[j]
    log_mean = trial.log_mean[j]
    log_sigma = trial.log_sigma[j]
    _remove(trial, j)
    _scale_weights(trial, 1.0)
    return -_birth_ratio(trial, branch, size, weight, log_mean, log_sigma), -1, -1


@compiled
def _read(trial: Struct, j: int) -> Parent:
    variance = _variance(trial, j)
    return Parent(trial.weight[j], trial.log_mean[j] - variance / 2, variance)


@compiled
def _write(trial: Struct, j: int, weight: float, centre: float, variance: float) -> None:
    trial.weight[j] = weight
    trial.log_mean[j] = centre + variance / 2
    trial.log_sigma[j] = 0.5 * math.log(variance)


@compiled
def _join(trial: Struct, i: int, j: int) -> tuple[Parent, Cleft]:
    a = _read(trial, i)
    b = _read(trial, j)
    part = a.weight / (a.weight + b.weight)
    within = part * a.variance + (1 - part) * b.variance
    gap = (b.centre - a.centre) * math.sqrt(part * (1 - part))
    parent = Parent(
        a.weight + b.weight, part * a.centre + (1 - part) * b.centre, within + gap * gap
    )
    return parent, Cleft(part, gap / math.sqrt(parent.variance), part * a.variance / within)


@compiled
def _divide(trial: Struct, i: int, j: int, parent: Parent, cleft: Cleft) -> None:
    part = cleft.weight
    rest = 1 - cleft.weight
    distance = cleft.gap * math.sqrt(parent.variance / (part * rest))
    within = (1 - cleft.gap**2) * parent.variance
    _write(
        trial,
        i,
        weight=parent.weight * part,
        centre=parent.centre - rest * distance,
        variance=within * cleft.variance / part,
    )
    _write(
        trial,
        j,
        weight=parent.weight * rest,
        centre=parent.centre + part * distance,
        variance=within * (1 - cleft.variance) / rest,
    )


@compiled
def _split_ratio(branch: Struct, parent: Parent, cleft: Cleft) -> float:
    """Return the log Jacobian of `_divide` over the density of the cleft and the new family."""
    distance = math.sqrt(parent.variance / (cleft.weight * (1 - cleft.weight)))
    narrowing = (1 - cleft.gap**2) * cleft.variance * (1 - cleft.variance)
    return math.log(parent.weight * distance * branch.n_families / narrowing)


@compiled
def _pick_pair(rng: Rng, k: int) -> tuple[int, int]:
    i = pick(rng, k)
    return i, (i + 1 + pick(rng, k - 1)) % k


@compiled
def split(rng: Rng, trial: Struct, branch: Struct) -> Proposal:
    """Divide one component in two."""
    if trial.k == branch.most_k:
        return IMPOSSIBLE
    i = pick(rng, trial.k)
    j = trial.k
    parent = _read(trial, i)
    cleft = Cleft(uniform(rng), 2 * uniform(rng) - 1, uniform(rng))
    _divide(trial, i, j, parent, cleft)
    trial.family[j] = branch.families[pick(rng, branch.n_families)]
    trial.k += 1
    return _split_ratio(branch, parent, cleft), i, j


@compiled
def merge(rng: Rng, trial: Struct, branch: Struct) -> Proposal:
    """The reverse of `split`."""
    if trial.k == branch.least_k:
        return IMPOSSIBLE
    i, j = _pick_pair(rng, trial.k)
    parent, cleft = _join(trial, i, j)
    _write(trial, i, parent.weight, parent.centre, parent.variance)
    _remove(trial, j)
    return -_split_ratio(branch, parent, cleft), j if i == trial.k else i, -1


@compiled
def _between(trial: Struct, i: int, j: int) -> int:
    """How many components have their mean between those of i and j."""
    count = 0
    for other in range(trial.k):
        from_i = trial.log_mean[other] - trial.log_mean[i]
        from_j = trial.log_mean[other] - trial.log_mean[j]
        count += from_i * from_j < 0
    return count


@compiled
def _logit_step(part: float, step: float) -> float:
    return part / (part + (1 - part) * exp(-step))


@compiled
def _logit_jacobian(cleft: Cleft) -> float:
    return math.log(
        cleft.weight
        * (1 - cleft.weight)
        * (1 - cleft.gap**2)
        * cleft.variance
        * (1 - cleft.variance)
    )


@compiled
def redivide(rng: Rng, trial: Struct, branch: Struct, size: float) -> Proposal:
    """Merge two components and split them again by a nearby cleft.

    It follows the ridge between them.

    Neighbours are picked more often. There are always K − 1 such pairs, so the pick is symmetric as
    long as the move neither joins nor parts neighbours.
    """
    if trial.k == 1:
        return IMPOSSIBLE
    i, j = _pick_pair(rng, trial.k)
    before = _between(trial, i, j)
    while before > 0 and uniform(rng) < 0.8:
        i, j = _pick_pair(rng, trial.k)
        before = _between(trial, i, j)
    parent, old = _join(trial, i, j)
    step = 1.5 * exp(
        -0.4 * log(size * parent.weight * old.weight * (1 - old.weight) + 1) * uniform(rng)
    )
    along = step * normal(rng)
    new = Cleft(
        _logit_step(old.weight, along),
        2 * _logit_step((old.gap + 1) / 2, step * normal(rng)) - 1,
        _logit_step(old.variance, along + 0.5 * step * normal(rng)),
    )
    _divide(trial, i, j, parent, new)
    if (before > 0) != (_between(trial, i, j) > 0):
        return IMPOSSIBLE
    if uniform(rng) < 0.25:
        trial.family[j] = branch.families[pick(rng, branch.n_families)]
    ratio = _split_ratio(branch, parent, new) - _split_ratio(branch, parent, old)
    return ratio + _logit_jacobian(new) - _logit_jacobian(old), i, j
