"""The engine that samples the pooled model with NUTS, each law having one fixed form."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_smp._shared.progress import Progress
from bayes_smp._shared.spelling import option
from bayes_smp.data.log import Log
from bayes_smp.errors import Caution, InputError
from bayes_smp.inference import convergence
from bayes_smp.inference.convergence import index_converged, unconverged_states
from bayes_smp.inference.engines import Baseline
from bayes_smp.inference.nuts import sampling
from bayes_smp.inference.nuts.pilot import Pilot, run_pilot
from bayes_smp.inference.nuts.pooled_model import build_model, edges_of, laws_of
from bayes_smp.model.model import Model
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.process import Process
from bayes_smp.study.schema import Study

_NEEDED = ("weight", "log_mean", "sigma", "jump_probability")


def fit(model: Model, log: Log | None, study: Study, progress: Progress) -> Baseline:
    """Draw the process, with a second and longer run if the first has not converged."""
    assert log is not None
    pilot = run_pilot(model, log, study, progress)
    progress("Compiling the PyMC model", 0, 2)
    compiled = sampling.compile_model(build_model(pilot, study))
    for thin in convergence.NUTS_THINNING:
        progress(f"NUTS: {thin * study.sampling.draws:,} draws in each chain", 1, 2)
        baseline = baseline_from(sampling.run_nutpie(compiled, study, thin), pilot)
        if _has_converged(baseline.process, study):
            break
    stuck = stuck_cautions(baseline.process, pilot, baseline.chains)
    return replace(baseline, cautions=(*baseline.cautions, *stuck))


def _has_converged(process: Process, study: Study) -> bool:
    if any(unconverged_states(process, {}, study.sampling.chains)):
        return False
    indices = study.indices.values() if process.has_long_run else ()
    return all(index_converged(index.long_run(process), study) for index in indices)


def baseline_from(trace: Any, pilot: Pilot) -> Baseline:
    """Read any trace of the pooled model as draws of the process."""
    process = _process_from(trace, pilot)
    stats = sampling.statistics_from(trace)
    chains = trace["posterior"].sizes["chain"]
    return Baseline(
        model=pilot.model,
        process=process,
        sampler="nuts",
        chains=chains,
        stats=stats,
        cautions=(
            *pilot.cautions,
            *sampling.divergence_cautions(stats),
            *unconverged_states(process, {}, chains),
        ),
    )


def _process_from(trace: Any, pilot: Pilot) -> Process:
    try:
        drawn = {name: sampling.flat(trace["posterior"][name]) for name in _NEEDED}
    except (KeyError, TypeError):
        raise InputError(
            f"The trace's posterior must hold {', '.join(_NEEDED)}. Sample the model without "
            "`var_names`."
        ) from None
    laws = laws_of(pilot)
    edges = edges_of(pilot.problem)
    size, components = drawn["weight"].shape
    transitions = drawn["jump_probability"].shape[1]
    if components != laws[-1].components[-1] + 1 or transitions != edges.sum():
        raise InputError(
            "The trace has other components or transitions than the model. Give the model that "
            "was sampled."
        )
    jumps = np.zeros((size, *edges.shape))
    jumps[:, edges] = drawn["jump_probability"]
    stays: tuple[dict[int, Mixture], ...] = tuple({} for _ in pilot.model.states)
    for law in laws:
        stays[law.state][law.destination] = Mixture(
            weight=drawn["weight"][:, law.components],
            log_mean=drawn["log_mean"][:, law.components],
            sigma=drawn["sigma"][:, law.components],
            family=np.repeat(law.start.family, size, axis=0),
        )
    return Process(pilot.model.states, jumps, stays)


def stuck_cautions(process: Process, pilot: Pilot, chains: int) -> Iterator[Caution]:
    """Warn of each mean stay on which NUTS and the pilot disagree.

    Chains that all stay in one mode agree with each other. Only the tempered pilot can show what
    they miss. The two distribution functions are compared at three of the pilot's quantiles.
    """
    for i, name in enumerate(process.states):
        by_nuts = process.means[:, i].reshape(chains, -1)
        by_pilot = pilot.draws[i].mean.reshape(chains, -1)
        limits = np.quantile(by_pilot, [0.025, 0.5, 0.975])
        if any(_disagree(by_nuts < limit, by_pilot < limit) for limit in limits):
            yield Caution(
                "nuts-stuck",
                f"For the mean time in {name!r}, NUTS disagrees with the tempered sampler on the "
                "same model. It has probably stuck in one mode, and its intervals may be wrong. "
                f"Use {option('sampler', 'rj')}.",
                name,
            )


def _disagree(one: np.ndarray, other: np.ndarray) -> bool:
    """Return whether two proportions differ by over four Monte Carlo errors, and by 0.015."""
    error = np.hypot(convergence.mean_error(one), convergence.mean_error(other))
    return bool(abs(one.mean() - other.mean()) > max(4 * error, 0.015))
