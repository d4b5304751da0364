"""The sampler's loop, which is parallel tempering.

A sweep makes Metropolis–Hastings moves on every rung, and then swaps neighbouring rungs.
"""

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.compiling import Rng, compiled, normal, uniform
from bayes_smp._shared.special import exp, log
from bayes_smp.inference.reversible_jump import moves
from bayes_smp.inference.reversible_jump.memory import Chain, Data, Struct, StructArray
from bayes_smp.inference.reversible_jump.moves import Proposal
from bayes_smp.inference.reversible_jump.target import (
    fill_component,
    keep_shared,
    replica_likelihood,
    update_likelihood,
    update_prior,
)


@compiled
def _propose(rng: Rng, trial: Struct, branch: Struct, size: float) -> Proposal:
    """Pick one of the moves. Birth and death are equally likely, as are split and merge."""
    u = uniform(rng)
    if u < 0.22:
        return moves.shift(rng, trial, branch, size)
    if u < 0.44:
        return moves.reshape(rng, trial, branch, size)
    if u < 0.56:
        return moves.reweight(rng, trial, size)
    if u < 0.68:
        return moves.redivide(rng, trial, branch, size)
    if u < 0.76:
        return moves.birth(rng, trial, branch, size)
    if u < 0.84:
        return moves.death(rng, trial, branch, size)
    if u < 0.92:
        return moves.split(rng, trial, branch)
    return moves.merge(rng, trial, branch)


@compiled
def _move_mixture(rng: Rng, data: Data, chain: Chain, replica: int, b: int, beta: float) -> None:
    """Make one Metropolis–Hastings step on branch b, with the likelihood to the power β."""
    walker = chain.walkers[replica, b]
    branch = data.branches[b]
    chain.trial[0] = walker
    trial = chain.trial[0]
    log_ratio, first, second = _propose(rng, trial, branch, beta * branch.spells)
    if not (log_ratio > -1e300 and update_prior(trial, branch)):
        return
    # Changed components go to slots that the current mixture does not use, so a rejection undoes
    # nothing.
    spare = max(walker.k, trial.k)
    for j in (first, second):
        if j >= 0:
            if j < walker.k:
                trial.slot[j], trial.slot[spare] = trial.slot[spare], trial.slot[j]
                spare += 1
            fill_component(data, chain, replica, b, trial, j)
    update_likelihood(data, chain, replica, b, trial)
    log_like = replica_likelihood(data, chain, replica, b)
    log_ratio += trial.log_prior - walker.log_prior + beta * (log_like - chain.log_like[replica])
    if log(1 - uniform(rng)) < log_ratio:
        chain.walkers[replica, b] = trial
        chain.log_like[replica] = log_like
        keep_shared(data, chain, replica, b)


@compiled
def _move_row(rng: Rng, data: Data, chain: Chain, replica: int, b: int, beta: float) -> None:
    """Trade probability between two branches, by a random walk on the logit of their ratio."""
    row = chain.row[replica]
    other = (b + 1 + moves.pick(rng, row.size - 1)) % row.size
    one = data.branches[b]
    two = data.branches[other]
    sizes = (one.concentration + beta * one.spells, two.concentration + beta * two.spells)
    step = 2 * (1 / sizes[0] + 1 / sizes[1] + min(sizes) ** -2) ** 0.5 * normal(rng)
    before = row[b], row[other]
    odds = before[0] / before[1] * exp(step)
    if not 1e-30 < odds < 1e30:
        return
    row[other] = (before[0] + before[1]) / (1 + odds)
    row[b] = row[other] * odds
    log_like = replica_likelihood(data, chain, replica, -1)
    log_change = log(row[b] / before[0])
    other_log_change = log(row[other] / before[1])
    log_ratio = one.concentration * log_change + two.concentration * other_log_change
    if log(1 - uniform(rng)) < log_ratio + beta * (log_like - chain.log_like[replica]):
        chain.log_like[replica] = log_like
    else:
        row[b], row[other] = before


@compiled
def _swap_rungs(rng: Rng, chain: Chain, parity: int) -> None:
    """Even and odd pairs take turns, so a replica keeps travelling in one direction."""
    for rung in range(parity, chain.beta.size - 1, 2):
        cold = chain.replica_at[rung]
        hot = chain.replica_at[rung + 1]
        beta_gap = chain.beta[rung] - chain.beta[rung + 1]
        log_ratio = beta_gap * (chain.log_like[hot] - chain.log_like[cold])
        if log(1 - uniform(rng)) < log_ratio:
            chain.replica_at[rung] = hot
            chain.replica_at[rung + 1] = cold


@compiled
def _refresh(data: Data, chain: Chain) -> None:
    """Compute everything that is cached, from the parameters."""
    for replica in range(chain.beta.size):
        for b in range(data.branches.size):
            walker = chain.walkers[replica, b]
            update_prior(walker, data.branches[b])
            for j in range(walker.k):
                fill_component(data, chain, replica, b, walker, j)
            update_likelihood(data, chain, replica, b, walker)
            keep_shared(data, chain, replica, b)
        chain.log_like[replica] = replica_likelihood(data, chain, replica, -1)


@compiled
def _sweep(rng: Rng, data: Data, chain: Chain, parity: int) -> None:
    for rung in range(chain.beta.size):
        replica = chain.replica_at[rung]
        beta = chain.beta[rung]
        for b in range(data.branches.size):
            for _ in range(0 if data.branches[b].is_fixed else chain.moves[rung]):
                _move_mixture(rng, data, chain, replica, b, beta)
            if data.branches.size > 1:
                _move_row(rng, data, chain, replica, b, beta)
                _move_row(rng, data, chain, replica, b, beta)
    _swap_rungs(rng, chain, parity)


@compiled
def advance(
    rng: Rng,
    data: Data,
    chain: Chain,
    thin: int,
    walkers: StructArray,
    rows: Floats,
    log_like: Floats,
) -> int:
    """Record the coldest rung after every `thin` sweeps. This is the kernel."""
    _refresh(data, chain)
    for draw in range(log_like.size):
        for sweep in range(draw * thin, (draw + 1) * thin):
            _sweep(rng, data, chain, sweep % 2)
        cold = chain.replica_at[0]
        log_like[draw] = chain.log_like[cold]
        for b in range(data.branches.size):
            walkers[draw, b] = chain.walkers[cold, b]
            rows[draw, b] = chain.row[cold, b]
    return 0
