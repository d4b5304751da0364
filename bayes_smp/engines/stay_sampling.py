"""Draws of every state's law of stays, and the process that they make with the jumps."""

from collections.abc import Sequence

import numpy as np

from bayes_smp.arrays import Floats, normalised
from bayes_smp.engines import convergence
from bayes_smp.engines.contract import Progress, silent
from bayes_smp.engines.discrete import sample_discrete
from bayes_smp.engines.problem import Problem, StayDraws, StayProblem
from bayes_smp.engines.unconverged import index_converged
from bayes_smp.engines.unfailed import sample_unfailed
from bayes_smp.model.model import Model, StayModel
from bayes_smp.process.chain import draw_rows
from bayes_smp.process.changes import scale_time
from bayes_smp.process.process import ANY, Process, destinations_of, placeholder
from bayes_smp.streams import generator, stream
from bayes_smp.studies.schema import Study


def sample_states(
    problem: Problem, study: Study, progress: Progress = silent, rows: Floats | None = None
) -> list[StayDraws]:
    """Draw every state's law. Given the log, the states are independent.

    A caller that has the result of `posterior_rows` may give it, to save drawing it again.
    """
    from bayes_smp.engines.reversible_jump.driver import sample_stays

    states = problem.states
    seeds = [stream(study.seed, "sojourn", name) for name in states]
    size = study.sampling.chains * study.sampling.draws
    draws = {}
    for i, stay in enumerate(problem.stays):
        if stay.discrete:
            draws[i] = sample_discrete(stay, np.random.default_rng(seeds[i]), size)
        elif stay.form == "unfailed":
            draws[i] = sample_unfailed(stay, np.random.default_rng(seeds[i]), size)
        elif stay.absorbing:
            draws[i] = StayDraws((placeholder(size),), np.ones((size, 1)), np.zeros(size))
    mixtures = [i for i in range(len(states)) if i not in draws]
    finished = set(draws)

    def show_round(place: int, sweeps: int, last: bool) -> None:
        if last:
            finished.add(mixtures[place])
        progress(f"{states[mixtures[place]]}: {sweeps:,} sweeps", len(finished), len(states))

    def with_other_states(sampled: list[StayDraws]) -> list[StayDraws]:
        by_state = draws | dict(zip(mixtures, sampled, strict=True))
        return [by_state[i] for i in range(len(states))]

    def needing_more(sampled: list[StayDraws]) -> list[int]:
        process = assemble(problem, with_other_states(sampled), study.seed, rows=rows)
        slow = _slow_states(process, study)
        return [place for place, i in enumerate(mixtures) if i in slow]

    progress("Sampling (the first run compiles the sampler)", len(finished), len(states))
    sampled = sample_stays(
        [problem.stays[i] for i in mixtures],
        [seeds[i] for i in mixtures],
        study.sampling,
        on_round=show_round,
        review=needing_more,
    )
    return with_other_states(sampled)


def _slow_states(process: Process, study: Study) -> set[int]:
    """Return the states that add most to the Monte Carlo error of an unconverged index.

    An index A moves with a state's log mean stay at a slope in proportion to Π_i (w_i − A). So the
    state adds that slope squared, times the variance of its log mean, over its effective sample
    size.
    """
    slow: set[int] = set()
    if not process.has_long_run:
        return slow
    log_means = np.log(process.means).T.reshape(len(process.states), study.sampling.chains, -1)
    for definition in study.indices.values():
        index = definition.on(process.states)
        draws = index.of(process.shares)
        if np.isnan(draws).any() or index_converged(draws, study):
            continue
        slope = process.shares.mean(axis=0) * (index.weights - index.whole * draws.mean())
        variance = np.array([each.var() / convergence.ess(each) for each in log_means])
        error = slope**2 * variance
        slow.update(np.flatnonzero(error >= error.max() / 3).tolist())
    return slow


def posterior_rows(problem: Problem, seed: int, size: int) -> Floats:
    """Draw the rows of jumps, which are Dirichlet(concentration + counts)."""
    return draw_rows(generator(seed, "jumps"), problem.concentration + problem.counts, size)


def assemble(
    problem: Problem, draws: Sequence[StayDraws], seed: int, rows: Floats | None = None
) -> Process:
    """Join the laws with the rows of `posterior_rows`, which are drawn here if none are given."""
    jumps = posterior_rows(problem, seed, len(draws[0].row)) if rows is None else rows.copy()
    laws = []
    for i, (stay, drawn) in enumerate(zip(problem.stays, draws, strict=True)):
        for law, key in enumerate(stay.destinations):
            # Destinations that share a law divide its probability as the conjugate row does.
            served = destinations_of(key, stay.destinations, len(problem.states))
            parts = normalised(jumps[:, i, served])
            jumps[:, i, served] = drawn.row[:, [law]] * parts
        laws.append(dict(zip(stay.destinations or (ANY,), drawn.laws, strict=True)))
    return Process(problem.states, jumps, tuple(laws))


def prior_process(model: Model | Problem, rng: np.random.Generator, draws: int) -> Process:
    """Draw from the prior.

    Fixed times have no prior without the log, so a law's mixture stands in for them.
    """
    laws = []
    for stay in model.stays:
        priors = zip(stay.destinations or (ANY,), stay.priors, strict=True)
        laws.append({j: prior.sample(rng, draws) for j, prior in priors})
    process = Process(model.states, draw_rows(rng, model.concentration, draws), tuple(laws))
    stays: Sequence[StayModel | StayProblem] = model.stays
    for i, stay in enumerate(stays):
        if stay.mean:
            mean = rng.lognormal(stay.mean.centre, stay.mean.sd, draws)
            process = scale_time(process, model.states[i], mean / process.means[:, i])
    return process
