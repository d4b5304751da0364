"""The model of all spells together, by either sampler."""

from dataclasses import dataclass, field, replace

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.cautions import of_fit
from bayes_smp.engines import coarsening
from bayes_smp.engines.convergence import NUTS_THINNING
from bayes_smp.engines.stay_sampling import Progress, assemble, sample_states
from bayes_smp.errors import Caution, listing
from bayes_smp.model.specification import Specification
from bayes_smp.process.process import Process
from bayes_smp.streams import stream
from bayes_smp.studies.schema import Study


@dataclass(frozen=True)
class Pooled:
    spec: Specification
    process: Process
    stats: dict[str, Floats]
    cautions: tuple[Caution, ...] = ()
    sweeps: dict[str, int] = field(default_factory=dict)


def fit_reversible_jump(spec: Specification, study: Study, progress: Progress) -> Pooled:
    most = study.sampling.shape_spells
    large = [i for i, problem in enumerate(spec.problems) if coarsening.applies(problem, most)]
    problems = tuple(
        replace(p, power=most / len(p.spells)) if i in large else p
        for i, p in enumerate(spec.problems)
    )
    draws = sample_states(replace(spec, problems=problems), study, progress)
    for i in large:
        rng = np.random.default_rng(stream(study.seed, "full mean", spec.states[i]))
        draws[i] = coarsening.with_full_mean(spec.problems[i], draws[i], rng)
    note = Caution(
        "coarsened",
        f"{listing([spec.states[i] for i in large])}: the mean time rests on all the spells, but the shape and the "
        f"number of components on the weight of {most:,}. To use more, which is slower, raise --shape-spells.",
    )
    stats = {"sojourn_log_likelihood": np.sum([drawn.log_like for drawn in draws], axis=0)}
    sweeps = {
        name: drawn.sweeps for name, drawn in zip(spec.states, draws, strict=True) if drawn.sweeps
    }
    return Pooled(spec, assemble(spec, draws, study.seed), stats, (note,) if large else (), sweeps)


def fit_nuts(spec: Specification, study: Study, progress: Progress) -> Pooled:
    from bayes_smp.engines.nuts import pilot, pooled_model, sampling

    start = pilot.run_pilot(spec, study, progress)
    progress("Compiling the PyMC model", 0, 2)
    compiled = sampling.compile_model(pooled_model.build_model(start, study))
    for thin in NUTS_THINNING:
        progress(f"NUTS: {thin * study.sampling.draws:,} draws in each chain", 1, 2)
        trace = sampling.run_nutpie(compiled, study, thin)
        process, stats = sampling.process_from(trace, start), sampling.statistics_from(trace)
        if not [
            *of_fit.convergence_cautions(process, {}, study),
            *of_fit.index_cautions(process, study),
        ]:
            break
    own = (
        *sampling.divergence_cautions(stats),
        *sampling.stuck_cautions(process, start, study.sampling.chains),
    )
    return Pooled(start.spec, process, stats, own)
