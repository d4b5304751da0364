"""The PyMC model.

Its free variables are standard scores about the pilot's best draw, so that any sampler's usual jittered start
is a good one. The priors enter as potentials, and every quantity with a meaning is a named deterministic.
"""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import special

from bayes_smp.arrays import Bools, Floats, Ints
from bayes_smp.engines import discrete
from bayes_smp.engines.nuts.likelihood import Block, mixture_log_likelihood
from bayes_smp.engines.nuts.pilot import Pilot
from bayes_smp.engines.nuts.tensors import PYTENSOR, long_run_shares
from bayes_smp.engines.problem import StayProblem
from bayes_smp.model.specification import Specification
from bayes_smp.process.process import ANY, law_name, transition_names
from bayes_smp.stays.families import FIXED, Tensor
from bayes_smp.stays.mixture import Mixture
from bayes_smp.stays.priors import MixturePrior
from bayes_smp.studies.schema import Study


@dataclass(frozen=True)
class Law:
    """One mixture, and where its components lie along the model's `component` dimension."""

    state: int
    destination: int
    problem: StayProblem
    prior: MixturePrior
    start: Mixture
    components: Ints


def laws_of(pilot: Pilot) -> list[Law]:
    laws: list[Law] = []
    for i, (problem, drawn) in enumerate(zip(pilot.spec.problems, pilot.draws, strict=True)):
        best = int(drawn.log_like.argmax())
        for j, prior, law in zip(
            problem.destinations or (ANY,), problem.priors, drawn.laws, strict=True
        ):
            order = (
                np.arange(law.weight.shape[1])
                if problem.discrete
                else np.argsort(-law.weight[best])
            )
            first = sum(earlier.components.size for earlier in laws)
            laws.append(
                Law(i, j, problem, prior, law[[best]][:, order], first + np.arange(order.size))
            )
    return laws


def edges_of(spec: Specification) -> Bools:
    return spec.concentration + spec.counts > 0


def build_model(pilot: Pilot, study: Study) -> pm.Model:
    spec, laws = pilot.spec, laws_of(pilot)
    size = len(spec.states)
    coords = {
        "state": spec.states,
        "transition": transition_names(spec.states, edges_of(spec)),
        "component": [
            f"{law_name(spec.states, law.state, law.destination)} #{k + 1}"
            for law in laws
            for k in range(law.components.size)
        ],
        **({"index_name": list(study.indices)} if study.indices else {}),
    }
    with pm.Model(coords=coords) as model:
        jumps = _jumps(spec)
        weight, log_mean, sigma = _components(laws)
        state, destination = np.repeat(
            [(law.state, law.destination) for law in laws],
            [law.components.size for law in laws],
            axis=0,
        ).T
        joint_weight = weight * pt.where(destination == ANY, 1.0, jumps[state, destination])
        means = pt.inc_subtensor(pt.zeros(size)[state], joint_weight * pt.exp(log_mean))
        pm.Deterministic("mean_sojourn", means, dims="state")
        family = np.concatenate([law.start.family[0] for law in laws])
        log_like = mixture_log_likelihood(
            _blocks(laws), family, weight, joint_weight, log_mean, sigma
        )
        for law in laws:
            if law.problem.discrete:
                log_like += discrete.partial_log_likelihood(
                    PYTENSOR,
                    law.problem.spells,
                    weight[law.components],
                    pt.exp(log_mean[law.components]),
                )
        cut = np.array([problem.spells.cut.sum() for problem in spec.problems])
        pm.Potential("sojourn_likelihood", log_like - (cut * pt.log(means)).sum())
        share = pm.Deterministic("share", long_run_shares(jumps, means, size), dims="state")
        if study.indices:
            members = np.array([np.isin(spec.states, states) for states in study.indices.values()])
            pm.Deterministic("index", (members * share).sum(axis=1), dims="index_name")
    return model


def _jumps(spec: Specification) -> Tensor:
    """The rows' conjugate posterior, as normalised gamma variables.

    Gamma(a) is Gamma(a + 1) × U^(1/a). For a small a, NUTS finds the product much easier.
    """
    source, target = np.nonzero(edges_of(spec))
    shape = (spec.concentration + spec.counts)[source, target]
    small = np.flatnonzero(shape < 1)
    log_mass = pt.log(pm.Gamma("jump_mass", shape + (shape < 1), 1.0, dims="transition"))
    if small.size:
        pm.modelcontext(None).add_coord(
            "rare_transition",
            np.array(transition_names(spec.states, edges_of(spec)))[small].tolist(),
        )
        shrink = pm.Uniform("jump_shrink", dims="rare_transition")
        log_mass = pt.inc_subtensor(
            log_mass[small], pt.maximum(pt.log(shrink) / shape[small], -200.0)
        )
    mass = pt.set_subtensor(pt.zeros(spec.counts.shape)[source, target], pt.exp(log_mass))
    jumps = mass / mass.sum(axis=1, keepdims=True)
    pm.Deterministic("jump_probability", jumps[source, target], dims="transition")
    return jumps


def _start(law: Law) -> tuple[Floats, Floats]:
    """The start and the scale of the weights' logits, the log means and the logits of σ's place in its range."""
    start, prior, spells = law.start, law.prior, law.problem.spells
    seen = spells.complete & ((spells.destination == law.destination) | (law.destination == ANY))
    noise = 1 / np.sqrt(seen.sum() * start.weight[0] + 1)
    logit = np.log(start.weight[0] / start.weight[0, 0])
    free = np.arange(logit.size) > 0
    if law.problem.discrete:
        unseen = np.arange(logit.size) == logit.size - 1
        return np.stack([logit, start.log_mean[0], 0 * logit]), np.stack(
            [noise * free, 1.0 * unseen, 0 * logit]
        )
    place = np.log(start.sigma[0] / prior.least_sigma) / np.log(
        prior.most_sigma / prior.least_sigma
    )
    centre = np.stack([logit, start.log_mean[0], special.logit(place.clip(0.02, 0.98))])
    return centre, np.stack([noise * free, noise * start.sigma[0], noise])


def _components(laws: list[Law]) -> tuple[Tensor, Tensor, Tensor]:
    centre, scale = (
        np.concatenate(parts, axis=1) for parts in zip(*map(_start, laws), strict=True)
    )
    model, free = pm.modelcontext(None), np.nonzero(scale)
    parts = ("weight", "log_mean", "sigma")
    model.add_coord(
        "parameter",
        [f"{model.coords['component'][c]} {parts[p]}" for p, c in zip(*free, strict=True)],
    )
    values = pt.inc_subtensor(
        pt.as_tensor(centre)[free], scale[free] * pm.Flat("score", dims="parameter")
    )
    logit, log_mean, place = values[0], values[1], values[2]
    law_of = np.repeat(np.arange(len(laws)), [law.components.size for law in laws])
    log_weight = (
        logit - pt.log(pt.inc_subtensor(pt.zeros(len(laws))[law_of], pt.exp(logit)))[law_of]
    )
    least, most = np.log([(law.prior.least_sigma, law.prior.most_sigma) for law in laws])[law_of].T
    log_sigma = least + (most - least) * pt.sigmoid(place)
    continuous = np.concatenate([law.start.family[0] != FIXED for law in laws])
    weight = pm.Deterministic("weight", pt.exp(log_weight), dims="component")
    log_mean = pm.Deterministic("log_mean", log_mean, dims="component")
    sigma = pm.Deterministic("sigma", pt.exp(log_sigma) * continuous, dims="component")
    # The Jacobians of the logits.
    log_prior = log_weight.sum() - (pt.softplus(place) + pt.softplus(-place)).sum()
    for law in laws:
        c = slice(law.components[0], law.components[-1] + 1)
        if law.problem.discrete:
            log_prior += discrete.completed_log_density(
                law.problem.spells, log_weight[c], log_mean[c][-1]
            )
        else:
            log_prior += law.prior.log_density(
                PYTENSOR, weight[c], log_mean[c], log_sigma[c], np.ones(law.components.size)
            )
    pm.Potential("sojourn_prior", log_prior)
    return weight, log_mean, sigma


def _blocks(laws: list[Law]) -> list[Block]:
    blocks = []
    for i in sorted({law.state for law in laws if not law.problem.discrete}):
        own = [law for law in laws if law.state == i]
        points = own[0].problem.points()
        blocks += [
            Block(points[points.destination == law.destination], law.components, False)
            for law in own
        ]
        if own[0].destination != ANY:
            blocks.append(
                Block(
                    points[points.destination == ANY],
                    np.concatenate([law.components for law in own]),
                    True,
                )
            )
    return blocks
