"""The engine for inspections: a Markov process of stages, averaged over the forms of its stays."""

import math
from dataclasses import dataclass

import numpy as np

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.progress import Progress, silent
from bayes_smp._shared.streams import generator
from bayes_smp.data.log import Log
from bayes_smp.data.sightings import INSPECTIONS, Panel
from bayes_smp.errors import Caution
from bayes_smp.inference import convergence
from bayes_smp.inference.convergence import index_converged, unconverged_states
from bayes_smp.inference.engines import Baseline
from bayes_smp.inference.inspections import panel_checks
from bayes_smp.inference.inspections.forward import Systems
from bayes_smp.inference.inspections.panel_posterior import (
    PanelPosterior,
    PanelPrior,
    Trace,
    Walkers,
)
from bayes_smp.inference.inspections.stage_laws import USUAL_LAWS, StageLaw, as_mixture
from bayes_smp.model.model import Model
from bayes_smp.process.process import ANY, Process, placeholder
from bayes_smp.study.schema import Sampling, State, Study

_WALKERS = 128
_LEAST_SWEEPS = 16
_CONFIRMING_SWEEPS = 48
_SWEEPS_LOOKED_AT = 8
_MOST_WIDENINGS = 3
_CLOSE_ENOUGH = 1.15  # a design effect that calls for no further widening
_TASK = "Fitting the inspections"


def fit(model: Model, log: Log | None, study: Study, progress: Progress) -> Baseline:
    """Draw the process, with the likelihood weakened if units or periods differ."""
    assert log is not None
    posterior = PanelPosterior(prior_of(model, study), Panel.of(log))
    drawn = sample(posterior, study, progress)
    process = drawn.process
    sweeps = {model.states[i]: drawn.sweeps for i in np.flatnonzero(posterior.prior.is_left)}
    unconverged = unconverged_states(process, sweeps, study.sampling.chains)
    cautions = [
        panel_checks.form_caution(study, process.has_long_run),
        *drawn.cautions,
        *panel_checks.stay_cautions(posterior, drawn.systems, study),
        *panel_checks.misfit_caution(posterior, drawn.systems),
        *(caution for caution in unconverged if caution.code == "not-converged"),
    ]
    return Baseline(
        model=model,
        process=process,
        sampler=INSPECTIONS,
        chains=study.sampling.chains,
        stats={"inspection_log_likelihood": drawn.log_likelihood},
        cautions=tuple(cautions),
        sweeps=sweeps,
    )


def prior_of(model: Model, study: Study) -> PanelPrior:
    """Return the model's prior, with the forms that the study leaves open."""
    by_state = [
        _forms(study.state(name), is_left=stay.form != "absorbing")
        for name, stay in zip(model.states, model.stays, strict=True)
    ]
    laws = tuple(dict.fromkeys(law for forms in by_state for law in forms))
    chances = np.array([[forms.get(law, 0.0) for law in laws] for forms in by_state])
    return PanelPrior(
        log_mean=np.array([stay.priors[0].log_mean for stay in model.stays]),
        log_mean_sd=np.array([stay.priors[0].log_mean_sd for stay in model.stays]),
        concentration=model.concentration,
        laws=laws,
        form_chances=chances / chances.sum(axis=1, keepdims=True),
    )


def _forms(settings: State, is_left: bool) -> dict[StageLaw, float]:
    if not is_left:
        return {StageLaw.erlang(1): 1.0}
    if settings.stages:
        return {StageLaw.erlang(settings.stages): 1.0}
    if 1 in (settings.components, settings.max_components):
        return {law: chance for law, chance in USUAL_LAWS.items() if len(law.chances) == 1}
    return USUAL_LAWS


@dataclass(frozen=True)
class PanelDraws:
    """The kept draws. Those of each chain are adjacent."""

    systems: Systems
    process: Process
    log_likelihood: Floats
    sweeps: int  # of all the walkers of one chain
    cautions: list[Caution]


def sample(
    posterior: PanelPosterior,
    study: Study,
    progress: Progress = silent,
    widening: bool = True,
) -> PanelDraws:
    """Sample until the mean stays and the indices converge. A chain is a group of walkers."""
    sampling = study.sampling
    in_chain = math.ceil(_WALKERS / sampling.chains)
    progress(_TASK, 0, 2)
    walkers = Walkers(posterior, in_chain * sampling.chains, generator(study.seed, INSPECTIONS))
    settled = walkers.warm_up()
    cautions = _widen(walkers, settled, posterior) if widening else []

    progress(_TASK, 1, 2)
    most_sweeps = sampling.max_sweeps // in_chain
    trace = walkers.run(max(math.ceil(sampling.draws / in_chain), _LEAST_SWEEPS))
    while True:
        points, forms, log_likelihood = (_kept(values, sampling) for values in trace)
        systems = posterior.systems_at(points, forms)
        process = process_of(posterior, systems)
        done = len(trace.points)
        if done >= most_sweeps or _has_converged(process, study):
            return PanelDraws(systems, process, log_likelihood, done * in_chain, cautions)
        walkers.learn_from(trace)
        trace = trace.joined(walkers.run(min(done // 3, most_sweeps - done)))


def _widen(walkers: Walkers, trace: Trace, posterior: PanelPosterior) -> list[Caution]:
    """Lower the likelihood's power until the posterior is as wide as the sandwich variance.

    A likelihood to the power w gives an estimate whose variance over samples is still the sandwich
    V, and a posterior variance of about H⁻¹ / w. Intervals hold where the two are equal, so
    w = H⁻¹ / V, which is one over the design effect D: the magnitude adjustment of Ribatet, Cooley
    and Davison (2012). Where the prior or the forms matter, D(w) is not in proportion to w, and
    w ← w / D(w) is repeated toward D(w) = 1. An effect that chance could give is taken as 1.
    """
    cautions = []
    power = 1.0
    for among in (panel_checks.UNITS, panel_checks.PERIODS):
        effect = _design_effect(among, trace, posterior, power)
        if effect is None or not effect.is_beyond_chance:
            continue
        # The first look was at few draws, whose own noise adds to the sandwich.
        effect = _design_effect(among, walkers.run(_CONFIRMING_SWEEPS), posterior, power)
        if effect is None or not effect.is_beyond_chance:
            continue
        before = power
        for _ in range(_MOST_WIDENINGS):  # The forms, and so the width, move with the power.
            power /= effect.widening
            trace = walkers.warm_up(power)
            effect = _design_effect(among, trace, posterior, power)
            if effect is None or effect.widening < _CLOSE_ENOUGH:
                break
        cautions.append(panel_checks.widened_caution(among, power / before))
    return cautions


def _design_effect(
    among: str, trace: Trace, posterior: PanelPosterior, power: float
) -> panel_checks.DesignEffect | None:
    stride = max(len(trace.points) // _SWEEPS_LOOKED_AT, 1)
    points = np.concatenate(trace.points[::stride])
    systems = posterior.systems_at(points, np.concatenate(trace.forms[::stride]))
    quantities = _quantities(process_of(posterior, systems))
    return panel_checks.design_effect(among, posterior, systems, quantities, power)


def _quantities(process: Process) -> Floats:
    if process.has_long_run:
        return np.hstack([process.means, process.shares])
    return process.means


def _kept(values: Floats, sampling: Sampling) -> Floats:
    """Lay each chain's walkers end to end, and keep evenly spaced draws of them."""
    trailing = values.shape[2:]
    by_chain = values.swapaxes(0, 1).reshape(sampling.chains, -1, *trailing)
    places = np.linspace(0, by_chain.shape[1] - 1, sampling.draws).round().astype(int)
    return by_chain[:, places].reshape(-1, *trailing)


def process_of(posterior: PanelPosterior, systems: Systems) -> Process:
    """Return the systems as semi-Markov processes whose laws are gamma mixtures."""
    stays = []
    for i, is_left in enumerate(posterior.prior.is_left):
        law = placeholder(len(systems.means))
        if is_left:
            law = as_mixture(posterior.prior.laws, systems.forms[:, i], systems.means[:, i])
        stays.append({ANY: law})
    return Process(posterior.panel.states, systems.jumps, tuple(stays))


def _has_converged(process: Process, study: Study) -> bool:
    if not convergence.enough_draws(len(process)):
        return True  # No length of run could meet the targets, and a warning says so.
    unconverged = unconverged_states(process, {}, study.sampling.chains)
    if any(caution.code == "not-converged" for caution in unconverged):
        return False
    indices = study.indices.values() if process.has_long_run else ()
    return all(index_converged(index.long_run(process), study) for index in indices)
