"""From a specification to draws of the whole process."""

from collections.abc import Callable, Sequence

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.engines import convergence
from bayes_smp.engines.discrete import sample_discrete
from bayes_smp.engines.problem import StayDraws
from bayes_smp.model.specification import Specification
from bayes_smp.process.chain import draw_rows
from bayes_smp.process.process import ANY, Process, placeholder
from bayes_smp.streams import stream
from bayes_smp.studies.schema import Study

# Told what is being done, how many of its parts are finished, and how many there are.
Progress = Callable[[str, int, int], None]


def silent(task: str, done: int, total: int) -> None:
    """Progress that nobody watches."""


def sample_states(
    spec: Specification, study: Study, progress: Progress = silent
) -> list[StayDraws]:
    """Draws of every state's sojourn law. Given the spells, the states are independent."""
    from bayes_smp.engines.reversible_jump.driver import sample_stays

    seeds = [stream(study.seed, "sojourn", name) for name in spec.states]
    size = study.sampling.chains * study.sampling.draws
    draws = {
        i: sample_discrete(p, np.random.default_rng(seeds[i]), size)
        for i, p in enumerate(spec.problems)
        if p.discrete
    }
    final = StayDraws((placeholder(size),), np.ones((size, 1)), np.zeros(size))
    draws |= {i: final for i, problem in enumerate(spec.problems) if problem.absorbing}
    mixed = [i for i in range(len(seeds)) if i not in draws]
    finished = set(draws)

    def on_round(place: int, sweeps: int, last: bool) -> None:
        if last:
            finished.add(mixed[place])
        progress(f"{spec.states[mixed[place]]}: {sweeps:,} sweeps", len(finished), len(seeds))

    def complete(sampled: list[StayDraws]) -> list[StayDraws]:
        draws.update(zip(mixed, sampled, strict=True))
        return [draws[i] for i in range(len(seeds))]

    def review(sampled: list[StayDraws]) -> list[int]:
        slow = _slow_states(assemble(spec, complete(sampled), study.seed), study)
        return [place for place, i in enumerate(mixed) if i in slow]

    progress("Sampling (the first run compiles the sampler)", len(finished), len(seeds))
    problems = [spec.problems[i] for i in mixed]
    return complete(
        sample_stays(problems, [seeds[i] for i in mixed], study.sampling, on_round, review)
    )


def index_converged(draws: Floats, study: Study) -> bool:
    by_chain = draws.reshape(study.sampling.chains, -1)
    return (
        convergence.ess(by_chain) >= study.sampling.target_ess
        and convergence.r_hat(by_chain) <= convergence.MEAN_R_HAT
    )


def _slow_states(process: Process, study: Study) -> set[int]:
    """The states that add most to the Monte Carlo error of an index that has not converged."""
    slow: set[int] = set()
    for states in study.indices.values() if process.has_long_run else ():
        index = process.index(states)
        if not index_converged(index, study):
            slope = process.shares.mean(axis=0) * (process.mask(states) - index.mean())
            log_means = np.log(process.means).T.reshape(slope.size, study.sampling.chains, -1)
            error = np.array(
                [s**2 * x.var() / convergence.ess(x) for s, x in zip(slope, log_means, strict=True)]
            )
            slow.update(np.flatnonzero(error >= error.max() / 3).tolist())
    return slow


def assemble(spec: Specification, draws: Sequence[StayDraws], seed: int) -> Process:
    """Join the sojourn draws with conjugate draws of the transition rows."""
    rng = np.random.default_rng(stream(seed, "jumps"))
    jumps = draw_rows(rng, spec.concentration + spec.counts, len(draws[0].row))
    stays = []
    for i, (problem, drawn) in enumerate(zip(spec.problems, draws, strict=True)):
        if problem.destinations:
            jumps[:, i, list(problem.destinations)] = drawn.row
        stays.append(dict(zip(problem.destinations or (ANY,), drawn.laws, strict=True)))
    return Process(spec.states, jumps, tuple(stays))


def prior_process(spec: Specification, rng: np.random.Generator, draws: int) -> Process:
    """Draws from the prior. A discrete law has none without its values, so its state's default mixture stands in."""
    stays = tuple(
        {
            j: prior.sample(rng, draws)
            for j, prior in zip(problem.destinations or (ANY,), problem.priors, strict=True)
        }
        for problem in spec.problems
    )
    return Process(spec.states, draw_rows(rng, spec.concentration, draws), stays)
