"""The prior and the likelihood, compiled.

`model.priors` and `process.observations` state the same formulas plainly.
"""

import math

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.compiling import compiled, summing
from bayes_smp._shared.special import exp, incomplete_gamma, log, log_gamma
from bayes_smp.inference.reversible_jump.memory import Chain, Data, Struct
from bayes_smp.process.families import FIXED, GAMMA, LOGNORMAL, WEIBULL_SPREAD
from bayes_smp.process.observations import LEAST_LIKELIHOOD, LEAST_SURVIVAL_TO_ENTRY, Kind

_ROUNDED = int(Kind.ROUNDED)
_STAMPED = int(Kind.STAMPED)
_CUT_ROUNDED = int(Kind.CUT_ROUNDED)
_CUT_CENSORED = int(Kind.CUT_CENSORED)
_ENTERED = int(Kind.ENTERED)


@compiled
def update_prior(walker: Struct, branch: Struct) -> bool:
    """Set the walker's log prior density; False where the prior excludes it."""
    mean = centre = squares = 0.0
    for j in range(walker.k):
        if not (
            branch.least_log_sigma <= walker.log_sigma[j] <= branch.most_log_sigma
            and walker.weight[j] > 1e-14
        ):
            return False
        mean += walker.weight[j] * exp(walker.log_mean[j])
        centre += walker.log_mean[j] / walker.k
        squares += ((walker.log_sigma[j] - branch.log_sigma) / branch.log_sigma_sd) ** 2
    for j in range(walker.k):
        squares += ((walker.log_mean[j] - centre) / branch.offset_sd) ** 2
    squares += ((log(mean) - branch.log_mean) / branch.log_mean_sd) ** 2
    walker.log_prior = branch.constant[walker.k] - 0.5 * squares
    return True


@compiled
def fill_component(data: Data, chain: Chain, replica: int, b: int, walker: Struct, j: int) -> None:
    """Cache component j's term in the likelihood of every point."""
    out = chain.density[replica, b, walker.slot[j]]
    family = walker.family[j]
    log_mean = walker.log_mean[j]
    sigma = exp(walker.log_sigma[j])
    branch = data.branches[b]
    _fill_densities(out, data.log_time[b], data.time[b], branch.n_exact, family, log_mean, sigma)
    if branch.n_edges:
        _fill_tails(chain.tails, data.edges[b], branch.n_edges, family, log_mean, sigma)
        for q in range(branch.n_exact, branch.n_points):
            out[q] = max(_from_tails(chain.tails, data.bounds[b, q]), LEAST_LIKELIHOOD)


@compiled
def _fill_densities(
    out: Floats, x: Floats, t: Floats, n: int, family: int, log_mean: float, sigma: float
) -> None:
    if family == LOGNORMAL:
        centre = log_mean - sigma * sigma / 2
        curve = -0.5 / (sigma * sigma)
        constant = -log(sigma * math.sqrt(2 * math.pi))
        for q in range(n):
            out[q] = exp(constant + curve * (x[q] - centre) ** 2)
    elif family == GAMMA:
        shape = 1 / (sigma * sigma)
        rate = shape * exp(-log_mean)
        constant = shape * log(rate) - log_gamma(shape)
        for q in range(n):
            out[q] = exp(constant + shape * x[q] - rate * t[q])
    else:
        shape = WEIBULL_SPREAD / sigma
        log_scale = log_mean - log_gamma(1 + 1 / shape)
        constant = log(shape)
        for q in range(n):
            z = shape * (x[q] - log_scale)
            out[q] = exp(constant + z - exp(z))


@compiled
def _fill_tails(
    tails: Struct, edges: Struct, n: int, family: int, log_mean: float, sigma: float
) -> None:
    """At each edge t: P(τ ≤ t), P(τ > t) and, where asked for, E (t − τ)⁺ and E (τ − t)⁺."""
    mean = math.exp(log_mean)
    shape = 1 / (sigma * sigma) if family == GAMMA else sigma / WEIBULL_SPREAD
    log_norm = 0.0 if family == LOGNORMAL else log_gamma(1 + shape)
    for e in range(n):
        edge = edges[e]
        y = edge.log_time - log_mean
        mean_below, mean_above = 0.0, 1.0
        if edge.time <= 0:
            below, above = 0.0, 1.0
        elif family == FIXED:
            above = mean_above = 1.0 if y < 0 else 0.0
            below = mean_below = 1 - above
        elif family == LOGNORMAL:
            below, above = _normal_tails(y / sigma + sigma / 2)
            if edge.integrate:
                mean_below, mean_above = _normal_tails(y / sigma - sigma / 2)
        elif family == GAMMA:
            x = shape * edge.time / mean
            term = exp(shape * (y + log(shape)) - x - log_norm)
            below, above, mean_below, mean_above = incomplete_gamma(shape, x, term)
        else:
            x = exp(min((y + log_norm) / shape, 30.0))
            above = exp(-x)
            below = x * (1 - x / 2 * (1 - x / 3)) if x < 1e-3 else 1 - above
            if edge.integrate:
                _, _, mean_below, mean_above = incomplete_gamma(shape, x, exp(y - x))
        tail = tails[e]
        tail.below = below
        tail.above = above
        tail.shortfall = edge.time * below - mean * mean_below
        tail.excess = mean * mean_above - edge.time * above


@compiled
def _normal_tails(z: float) -> tuple[float, float]:
    nearer = 0.5 * math.erfc(min(abs(z), 34.0) / math.sqrt(2))
    return (1 - nearer, nearer) if z > 0 else (nearer, 1 - nearer)


@compiled
def _from_tails(tails: Struct, bounds: Struct) -> float:
    """Return the term of a point that is not exact, as `component_likelihood` defines it."""
    lower = tails[bounds.lower]
    middle = tails[bounds.middle]
    upper = tails[bounds.upper]
    if bounds.kind == _ROUNDED:
        return lower.above - upper.above if lower.above < 0.5 else upper.below - lower.below
    if bounds.kind == _STAMPED:
        if middle.excess < middle.shortfall:
            return (lower.excess - 2 * middle.excess + upper.excess) / bounds.slack
        return (lower.shortfall - 2 * middle.shortfall + upper.shortfall) / bounds.slack
    if bounds.kind == _CUT_ROUNDED:
        return lower.excess - upper.excess
    if bounds.kind == _ENTERED:
        return middle.above + LEAST_SURVIVAL_TO_ENTRY
    return middle.excess if bounds.kind == _CUT_CENSORED else middle.above


@summing
def update_likelihood(data: Data, chain: Chain, replica: int, b: int, walker: Struct) -> None:
    """Mix the cached components into `chain.mixed`, find their mean, and score the own points."""
    branch = data.branches[b]
    mixed = chain.mixed
    weights = data.weight[b]
    for q in range(branch.n_points):
        mixed[q] = 0.0
    total = 0.0
    walker.mean = 0.0
    for j in range(walker.k):
        weight = walker.weight[j]
        walker.mean += weight * exp(walker.log_mean[j])
        cached = chain.density[replica, b, walker.slot[j]]
        for q in range(branch.n_points):
            mixed[q] += weight * cached[q]
    for q in range(branch.n_own):
        total += weights[q] * log(mixed[q])
    walker.log_like = total


@compiled
def replica_likelihood(data: Data, chain: Chain, replica: int, changed: int) -> float:
    """Return the log-likelihood of all the state's stays.

    The trial takes the place of branch `changed`, unless that is −1. A prior on the mean over
    all branches ties them together as the shared stays do, so it is added here.
    """
    row = chain.row[replica]
    n_branches = data.branches.size
    total = mean = 0.0
    for b in range(n_branches):
        walker = chain.trial[0] if b == changed else chain.walkers[replica, b]
        total += walker.log_like + data.branches[b].spells * log(row[b])
        mean += row[b] * walker.mean
    for q in range(chain.shared.shape[2]):
        term = 0.0
        for b in range(n_branches):
            if b == changed:
                own_term = chain.mixed[data.branches[b].n_own + q]
            else:
                own_term = chain.shared[replica, b, q]
            term += row[b] * data.may_hold[b, q] * own_term
        total += data.weight[0, data.branches[0].n_own + q] * log(term)
    stated_prior = -0.5 * data.stated_precision * (log(mean) - data.stated_log_mean) ** 2
    return total - data.cut_spells * log(mean) + stated_prior


@compiled
def keep_shared(data: Data, chain: Chain, replica: int, b: int) -> None:
    """Cache branch b's terms for the shared stays."""
    for q in range(chain.shared.shape[2]):
        chain.shared[replica, b, q] = chain.mixed[data.branches[b].n_own + q]
