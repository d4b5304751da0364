"""The default engine: reversible jump over each state's components and their families."""

from dataclasses import replace

import numpy as np

from bayes_smp.engines import coarsening
from bayes_smp.engines.contract import Baseline, Progress
from bayes_smp.engines.problem import Problem
from bayes_smp.engines.stay_sampling import assemble, sample_states
from bayes_smp.errors import Caution, listing
from bayes_smp.history.log import Log
from bayes_smp.model.model import Model
from bayes_smp.spelling import option
from bayes_smp.streams import generator
from bayes_smp.studies.schema import Study


def unsupported(model: Model, log: Log | None, study: Study) -> str | None:
    """Return None, because this engine fits every model of a log."""
    return None


def fit(model: Model, log: Log | None, study: Study, progress: Progress) -> Baseline:
    """Draw the process. A state with very many stays is fitted as `coarsening` describes."""
    assert log is not None
    problem = Problem.of(model, log)
    most_stays = study.sampling.shape_spells
    large = [i for i, stay in enumerate(problem.stays) if coarsening.applies(stay, most_stays)]

    tempered = list(problem.stays)
    for i in large:
        tempered[i] = replace(tempered[i], power=most_stays / len(tempered[i].spells))
    draws = sample_states(replace(problem, stays=tuple(tempered)), study, progress)
    for i in large:
        rng = generator(study.seed, "full mean", model.states[i])
        draws[i] = coarsening.with_full_mean(problem.stays[i], draws[i], rng)

    cautions = []
    if large:
        cautions.append(_coarsened([model.states[i] for i in large], most_stays))
    by_state = dict(zip(model.states, draws, strict=True))
    return Baseline(
        model=model,
        process=assemble(problem, draws, study.seed),
        sampler="rj",
        chains=study.sampling.chains,
        stats={"sojourn_log_likelihood": np.sum([drawn.log_like for drawn in draws], axis=0)},
        cautions=tuple(cautions),
        sweeps={name: drawn.sweeps for name, drawn in by_state.items() if drawn.sweeps},
    )


def _coarsened(states: list[str], most_stays: int) -> Caution:
    return Caution(
        "coarsened",
        f"{listing(states)}: the mean time rests on all the stays, but the shape and the number "
        f"of components on the weight of {most_stays:,}. To use more, which is slower, raise "
        f"{option('shape_spells')}.",
    )
