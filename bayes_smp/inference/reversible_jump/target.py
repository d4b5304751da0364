"""The prior and the likelihood, compiled.

`model.priors` and `process.observations` state the same formulas plainly.
"""

import math

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.compiling import compiled, summing
from bayes_smp._shared.special import exp, incomplete_gamma, log, log_gamma
from bayes_smp.inference.reversible_jump.memory import Chain, Data, Edges, Struct, Tails
from bayes_smp.process.families import FIXED, GAMMA, LOGNORMAL, WEIBULL, WEIBULL_SPREAD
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
        edges = Edges(data.edges.time[b], data.edges.log_time[b], data.edges.integrate[b])
        _fill_tails(chain.tails, edges, branch.n_edges, family, log_mean, sigma)
        bounds = data.bounds[b]
        for q in range(branch.n_exact, branch.n_points):
            out[q] = max(_from_tails(chain.tails, bounds[q]), LEAST_LIKELIHOOD)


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
    tails: Tails, edges: Edges, n: int, family: int, log_mean: float, sigma: float
) -> None:
    """At each edge t: P(τ ≤ t), P(τ > t) and, where asked for, E (t − τ)⁺ and E (τ − t)⁺."""
    mean = math.exp(log_mean)
    shape = 1 / (sigma * sigma) if family == GAMMA else sigma / WEIBULL_SPREAD
    log_norm = 0.0 if family == LOGNORMAL else log_gamma(1 + shape)
    # What needs no special function is worked out first, for all edges together.
    if family == WEIBULL:
        for e in range(n):
            hazard = exp(min((edges.log_time[e] - log_mean + log_norm) / shape, 30.0))
            tails.below[e] = hazard
            tails.above[e] = exp(-hazard)
    elif family == GAMMA:
        constant = shape * (log(shape) - log_mean) - log_norm
        for e in range(n):
            tails.above[e] = exp(constant + shape * (edges.log_time[e] - edges.time[e] / mean))

    for e in range(n):
        time = edges.time[e]
        y = edges.log_time[e] - log_mean
        mean_below, mean_above = 0.0, 1.0
        if time <= 0:
            below, above = 0.0, 1.0
        elif family == FIXED:
            above = mean_above = 1.0 if y < 0 else 0.0
            below = mean_below = 1 - above
        elif family == LOGNORMAL:
            below, above = _normal_tails(y / sigma + sigma / 2)
            if edges.integrate[e]:
                mean_below, mean_above = _normal_tails(y / sigma - sigma / 2)
        elif family == GAMMA:
            term = tails.above[e]
            below, above, mean_below, mean_above = incomplete_gamma(
                shape, shape * time / mean, term
            )
        else:
            x = tails.below[e]
            above = tails.above[e]
            below = x * (1 - x / 2 * (1 - x / 3)) if x < 1e-3 else 1 - above
            if edges.integrate[e]:
                _, _, mean_below, mean_above = incomplete_gamma(shape, x, exp(y - x))
        tails.below[e] = below
        tails.above[e] = above
        tails.shortfall[e] = time * below - mean * mean_below
        tails.excess[e] = mean * mean_above - time * above


@compiled
def _normal_tails(z: float) -> tuple[float, float]:
    nearer = 0.5 * math.erfc(min(abs(z), 34.0) / math.sqrt(2))
    return (1 - nearer, nearer) if z > 0 else (nearer, 1 - nearer)


@compiled
def _from_tails(tails: Tails, bounds: Struct) -> float:
    """Return the term of a point that is not exact, as `component_likelihood` defines it."""
    below, above, shortfall, excess = tails
    lower = bounds.lower
    middle = bounds.middle
    upper = bounds.upper
    if bounds.kind == _ROUNDED:
        return above[lower] - above[upper] if above[lower] < 0.5 else below[upper] - below[lower]
    if bounds.kind == _STAMPED:
        if excess[middle] < shortfall[middle]:
            return (excess[lower] - 2 * excess[middle] + excess[upper]) / bounds.slack
        return (shortfall[lower] - 2 * shortfall[middle] + shortfall[upper]) / bounds.slack
    if bounds.kind == _CUT_ROUNDED:
        return excess[lower] - excess[upper]
    if bounds.kind == _ENTERED:
        return above[middle] + LEAST_SURVIVAL_TO_ENTRY
    return excess[middle] if bounds.kind == _CUT_CENSORED else above[middle]


@summing
def _sum_of_logs(values: Floats, weights: Floats, n: int) -> float:
    total = 0.0
    for q in range(n):
        total += weights[q] * log(values[q])
    return total


@compiled
def update_likelihood(data: Data, chain: Chain, replica: int, b: int, walker: Struct) -> None:
    """Mix the cached components into `chain.mixed`, find their mean, and score the own points."""
    branch = data.branches[b]
    mixed = chain.mixed
    density = chain.density[replica, b]
    walker.mean = 0.0
    for j in range(walker.k):
        walker.mean += walker.weight[j] * exp(walker.log_mean[j])
    # Two components are added at a time, and an odd one is taken first.
    weight = walker.weight[0] * (walker.k % 2)
    cached = density[walker.slot[0]]
    for q in range(branch.n_points):
        mixed[q] = weight * cached[q]
    for j in range(walker.k % 2, walker.k, 2):
        weight = walker.weight[j]
        cached = density[walker.slot[j]]
        next_weight = walker.weight[j + 1]
        next_cached = density[walker.slot[j + 1]]
        for q in range(branch.n_points):
            mixed[q] += weight * cached[q] + next_weight * next_cached[q]
    walker.log_like = _sum_of_logs(mixed, data.weight[b], branch.n_own)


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
    terms = chain.terms
    for q in range(terms.size):
        terms[q] = 0.0
    for b in range(n_branches if terms.size else 0):
        own = chain.mixed[data.branches[b].n_own :] if b == changed else chain.shared[replica, b]
        may_hold = data.may_hold[b]
        chance = row[b]
        for q in range(terms.size):
            terms[q] += chance * may_hold[q] * own[q]
    total += _sum_of_logs(terms, data.weight[0][data.branches[0].n_own :], terms.size)
    stated_prior = -0.5 * data.stated_precision * (log(mean) - data.stated_log_mean) ** 2
    return total - data.cut_spells * log(mean) + stated_prior


@compiled
def keep_shared(data: Data, chain: Chain, replica: int, b: int) -> None:
    """Cache branch b's terms for the shared stays."""
    terms = chain.mixed[data.branches[b].n_own :]
    for q in range(chain.shared.shape[2]):
        chain.shared[replica, b, q] = terms[q]
