"""From a specification to draws of the whole process."""

from collections.abc import Callable, Sequence

import numpy as np

from bayes_smp.inference.discrete import sample_discrete
from bayes_smp.inference.problem import SojournDraws
from bayes_smp.inference.specification import Specification, stream
from bayes_smp.process.chain import draw_rows
from bayes_smp.process.model import ANY, Process
from bayes_smp.studies.schema import Study

# Told what is being done, how many of its parts are finished, and how many there are.
Progress = Callable[[str, int, int], None]


def silent(task: str, done: int, total: int) -> None:
    """Progress that nobody watches."""


def sample_states(spec: Specification, study: Study, progress: Progress = silent) -> list[SojournDraws]:
    """Draws of every state's sojourn law. Given the spells, the states are independent."""
    from bayes_smp.inference.rj.driver import sample_sojourns

    seeds = [stream(study.seed, "sojourn", name) for name in spec.states]
    size = study.sampling.chains * study.sampling.draws
    draws = {
        i: sample_discrete(p, np.random.default_rng(seeds[i]), size) for i, p in enumerate(spec.problems) if p.discrete
    }
    mixed = [i for i in range(len(seeds)) if i not in draws]
    finished = set(draws)

    def on_round(place: int, sweeps: int, last: bool) -> None:
        if last:
            finished.add(mixed[place])
        progress(f"{spec.states[mixed[place]]}: {sweeps:,} sweeps", len(finished), len(seeds))

    progress("Sampling (the first run compiles the sampler)", len(finished), len(seeds))
    sampled = sample_sojourns([spec.problems[i] for i in mixed], [seeds[i] for i in mixed], study.sampling, on_round)
    draws.update(zip(mixed, sampled, strict=True))
    return [draws[i] for i in range(len(seeds))]


def assemble(spec: Specification, draws: Sequence[SojournDraws], seed: int) -> Process:
    """Join the sojourn draws with conjugate draws of the transition rows."""
    rng = np.random.default_rng(stream(seed, "jumps"))
    jumps = draw_rows(rng, spec.concentration + spec.counts, len(draws[0].row))
    sojourns = []
    for i, (problem, drawn) in enumerate(zip(spec.problems, draws, strict=True)):
        if problem.destinations:
            jumps[:, i, list(problem.destinations)] = drawn.row
        sojourns.append(dict(zip(problem.destinations or (ANY,), drawn.laws, strict=True)))
    return Process(spec.states, jumps, tuple(sojourns))
