"""The model of all spells together, by either sampler."""

from dataclasses import dataclass, field

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.errors import Caution
from bayes_smp.inference import cautions
from bayes_smp.inference.diagnostics import NUTS_THINNING
from bayes_smp.inference.posterior import Progress, assemble, sample_states
from bayes_smp.inference.specification import Specification
from bayes_smp.process.model import Process
from bayes_smp.studies.schema import Study


@dataclass(frozen=True)
class Pooled:
    spec: Specification
    process: Process
    stats: dict[str, Floats]
    cautions: tuple[Caution, ...] = ()
    sweeps: dict[str, int] = field(default_factory=dict)


def fit_reversible_jump(spec: Specification, study: Study, progress: Progress) -> Pooled:
    draws = sample_states(spec, study, progress)
    stats = {"sojourn_log_likelihood": np.sum([drawn.log_like for drawn in draws], axis=0)}
    sweeps = {name: drawn.sweeps for name, drawn in zip(spec.states, draws, strict=True) if drawn.sweeps}
    return Pooled(spec, assemble(spec, draws, study.seed), stats, sweeps=sweeps)


def fit_nuts(spec: Specification, study: Study, progress: Progress) -> Pooled:
    from bayes_smp.inference.nuts import model, pilot, sampling

    start = pilot.run_pilot(spec, study, progress)
    progress("Compiling the PyMC model", 0, 2)
    compiled = sampling.compile_model(model.build_model(start, study))
    for thin in NUTS_THINNING:
        progress(f"NUTS: {thin * study.sampling.draws:,} draws in each chain", 1, 2)
        trace = sampling.run_nutpie(compiled, study, thin)
        process, stats = sampling.process_from(trace, start), sampling.statistics_from(trace)
        if not [*cautions.convergence_cautions(process, {}, study), *cautions.index_cautions(process, study)]:
            break
    own = (*sampling.divergence_cautions(stats), *sampling.stuck_cautions(process, start, study.sampling.chains))
    return Pooled(start.spec, process, stats, own)
