"""The PyMC model of one process that all units share.

Terms of the same family and kind of stay are stacked in one padded matrix, so the graph, and the
time to compile it, do not grow with the number of states.

Its free variables are standard scores about the pilot's best draw, so that any sampler's usual
jittered start is a good one. The priors enter as potentials, and every quantity with a meaning is a
named deterministic.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp.inference import stay_sampling
from bayes_smp.inference.nuts.libraries import pm, pt, using_pytensor
from bayes_smp.inference.nuts.pilot import Pilot
from bayes_smp.inference.nuts.sampling import PYTENSOR, indices_of, long_run_shares
from bayes_smp.inference.problem import Problem, StayProblem
from bayes_smp.model.model import UNKNOWN_LAW
from bayes_smp.model.priors import MixturePrior
from bayes_smp.process.families import FAMILIES, FIXED, Tensor, excess
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.observations import (
    LEAST_LIKELIHOOD,
    Kind,
    Observations,
    component_likelihood,
)
from bayes_smp.process.process import ANY, destinations_of, law_name, transition_names
from bayes_smp.process.service import Schedule
from bayes_smp.study.schema import Study


@dataclass(frozen=True)
class PointGroup:
    """Points, and the components that could have given them."""

    points: Observations
    components: Ints
    # Whether their destination is unknown, so that a component's weight includes its branch's.
    shared: bool
    whole_stays_of: "Law | None" = None


def mixture_log_likelihood(
    groups: list[PointGroup],
    family: Ints,
    weight: Tensor,
    joint_weight: Tensor,
    log_mean: Tensor,
    sigma: Tensor,
) -> Tensor:
    """Return Σ count × log Σ_k weight_k × `component_likelihood`, over all the groups' points.

    The other arguments have one entry for each component. `joint_weight` is the weight times the
    probability of the component's destination. The caller must still divide each cut stay's term
    by its state's mean.
    """
    total = pt.zeros(())
    weights = pt.stack([weight, joint_weight])
    for kind in Kind:
        present = [group for group in groups if (group.points.kind == kind).any()]
        if not present:
            continue
        time, slack, count = _padded([group.points[group.points.kind == kind] for group in present])
        pairs = np.array(
            [
                (row, component, group.shared)
                for row, group in enumerate(present)
                for component in group.components
            ]
        )
        family_of_pair = family[pairs[:, 1]]
        mixed = pt.zeros(time.shape)
        for code in np.unique(family_of_pair):
            rows, components, shared = pairs[family_of_pair == code].T
            terms = component_likelihood(
                PYTENSOR,
                FAMILIES[code],
                kind,
                time=time[rows],
                slack=slack[rows],
                log_mean=log_mean[components][:, None],
                sigma=sigma[components][:, None],
            )
            mixed = pt.inc_subtensor(mixed[rows], weights[shared, components][:, None] * terms)
        total += (count * pt.log(pt.maximum(mixed, LEAST_LIKELIHOOD))).sum()
    return total


def _padded(rows: list[Observations]) -> tuple[Floats, Floats, Floats]:
    """Stack the times, slacks and counts. A short row repeats its last point with count zero."""
    width = max(map(len, rows))
    repeated = [points[np.minimum(np.arange(width), len(points) - 1)] for points in rows]
    time = np.array([points.time for points in repeated])
    slack = np.array([points.slack for points in repeated])
    count = np.array([np.pad(points.count, (0, width - len(points))) for points in rows])
    return time, slack, count


@dataclass(frozen=True)
class Law:
    """One mixture, and where its components lie along the model's `component` dimension."""

    state: int
    position: int  # among the state's laws
    destination: int
    problem: StayProblem
    prior: MixturePrior
    start: Mixture
    components: Ints

    @property
    def varying(self) -> Ints:
        """The places of the components that are not fixed times. They come first."""
        return self.components[~self.start.fixed_places]


def laws_of(pilot: Pilot) -> list[Law]:
    """List the model's mixtures, each started at the pilot's best draw."""
    laws: list[Law] = []
    first_component = 0
    for i, (problem, drawn) in enumerate(zip(pilot.problem.stays, pilot.draws, strict=True)):
        best = int(drawn.log_like.argmax())
        destinations = problem.destinations or (ANY,)
        for position, mixture in enumerate(drawn.laws):
            heaviest_first = np.where(mixture.fixed_places, np.inf, -mixture.weight[best])
            order = np.argsort(heaviest_first, kind="stable")
            law = Law(
                state=i,
                position=position,
                destination=destinations[position],
                problem=problem,
                prior=problem.priors[position],
                start=mixture[[best]][:, order],
                components=first_component + np.arange(order.size),
            )
            laws.append(law)
            first_component += order.size
    return laws


def edges_of(problem: Problem) -> Bools:
    """Mark the transitions that the prior or the data allow."""
    return problem.concentration + problem.counts > 0


@using_pytensor()
def build_model(
    pilot: Pilot, study: Study, schedules: Sequence[Schedule] = (), observed: bool = False
) -> pm.Model:
    """Build the model, with the numbers of components and the families of the pilot.

    The components and the jumps of a serviced state are those of its lives. The `schedules` bear
    only on the named mean stays, shares and indices. If `observed`, each law's whole stays are an
    observed variable, one by one. Otherwise they are compressed, which is quicker.
    """
    problem = pilot.problem
    laws = laws_of(pilot)
    size = len(problem.states)
    coords = {
        "state": problem.states,
        "transition": transition_names(problem.states, edges_of(problem)),
        "component": [
            f"{law_name(problem.states, law.state, law.destination)} #{k + 1}"
            for law in laws
            for k in range(law.components.size)
        ],
    }
    has_long_run = not any(stay.absorbing for stay in problem.stays)
    if study.indices and has_long_run:
        coords["index_name"] = list(study.indices)
    with pm.Model(coords=coords) as model:
        jumps = _jumps(problem)
        weight, log_mean, sigma = _components(laws)
        sizes = [law.components.size for law in laws]
        state = np.repeat([law.state for law in laws], sizes)
        served = np.repeat([_served_by(law, size) for law in laws], sizes, axis=0)
        joint_weight = weight * pt.where(
            served.all(axis=1), 1.0, (jumps[state] * served).sum(axis=1)
        )
        means = pt.inc_subtensor(pt.zeros(size)[state], joint_weight * pt.exp(log_mean))
        family = np.concatenate([law.start.family[0] for law in laws])
        groups = _point_groups(laws)
        for law in filter(_is_observable, laws if observed else ()):
            _add_observed_stays(law, problem.states, weight, log_mean, sigma)
            groups = [each for each in groups if each.whole_stays_of is not law]
        log_like = mixture_log_likelihood(
            groups,
            family=family,
            weight=weight,
            joint_weight=joint_weight,
            log_mean=log_mean,
            sigma=sigma,
        )
        for law in laws:
            if law.problem.discrete:
                log_like += stay_sampling.partial_log_likelihood(
                    PYTENSOR,
                    law.problem.spells,
                    weight[law.components],
                    pt.exp(log_mean[law.components]),
                )
        cut = np.array([stay.spells.count[stay.spells.cut].sum() for stay in problem.stays])
        pm.Potential("sojourn_likelihood", log_like - (cut * pt.log(means)).sum())
        _add_stated_means(problem, means)

        for schedule in schedules:
            own = np.flatnonzero(state == schedule.state)
            in_time, stay = _under_service(schedule, family[own], log_mean[own], sigma[own])
            failures = jumps[schedule.state] * ((weight[own] * in_time) @ served[own].astype(float))
            by_service = (1 - failures.sum()) * schedule.onward.mean(axis=0)
            jumps = pt.set_subtensor(jumps[schedule.state], failures + by_service)
            means = pt.set_subtensor(means[schedule.state], joint_weight[own] @ stay)
        pm.Deterministic("mean_sojourn", means, dims="state")
        if has_long_run:
            share = pm.Deterministic("share", long_run_shares(jumps, means, size), dims="state")
            if study.indices:
                pm.Deterministic(
                    "index", indices_of(share, problem.states, study), dims="index_name"
                )
    return model


def _whole_stays(law: Law) -> Observations:
    seen = law.problem.spells
    return seen[seen.complete & (law.problem.law_of(seen) == law.position)]


def _is_observable(law: Law) -> bool:
    """Tell whether a law has whole stays that each count once, and no fixed time among them."""
    problem = law.problem
    is_plain = problem.is_mixture and problem.power == 1 and not law.start.fixed_places.any()
    return is_plain and len(_whole_stays(law)) > 0 and bool((problem.spells.count == 1).all())


def _add_observed_stays(
    law: Law, states: Sequence[str], weight: Tensor, log_mean: Tensor, sigma: Tensor
) -> None:
    """Add a variable such as "stay in Up", whose values are the lengths of a law's whole stays."""
    seen = _whole_stays(law)
    families = law.start.family[0]

    def logp(value: Tensor, weight: Tensor, log_mean: Tensor, sigma: Tensor) -> Tensor:
        """The terms are those of the log's own stays, with their rounding."""
        total = pt.zeros(len(seen))
        for kind in map(Kind, np.unique(seen.kind)):
            own = np.flatnonzero(seen.kind == kind)
            for k, code in enumerate(families):
                parameters = (log_mean.ravel()[k], sigma.ravel()[k])
                term = component_likelihood(
                    PYTENSOR, FAMILIES[code], kind, seen.time[own], seen.slack[own], *parameters
                )
                total = pt.inc_subtensor(total[own], weight.ravel()[k] * term)
        # An exact stay's term is the density of its log time.
        jacobian = pt.log(pt.where(seen.kind == Kind.EXACT, value, 1.0))
        return pt.log(pt.maximum(total, LEAST_LIKELIHOOD)) - jacobian

    def random(
        weight: Floats, log_mean: Floats, sigma: Floats, rng: np.random.Generator, size: Any
    ) -> Floats:
        mixture = Mixture.of(weight.ravel(), np.exp(log_mean.ravel()), sigma.ravel(), families)
        return mixture.sample(rng, int(np.prod(size))).reshape(size)

    pm.CustomDist(
        f"stay in {law_name(states, law.state, law.destination)}".replace("/", "|"),
        *(each[law.components] for each in (weight, log_mean, sigma)),
        logp=logp,
        random=random,
        signature="(k),(k),(k)->()",
        observed=seen.time,
    )


def _under_service(
    schedule: Schedule, family: Ints, log_mean: Tensor, sigma: Tensor
) -> tuple[Tensor, Tensor]:
    """Return P(X < D) and E min(X, D) for each component, under a typical draw of the age D."""
    typical = np.argsort(schedule.age.mean_log)[[len(schedule.age) // 2]]
    log_age, chance, _ = schedule[typical].nodes
    in_time = []
    stay = []
    for k, code in enumerate(family):
        y = log_age[0] - log_mean[k]
        in_time.append(FAMILIES[code].tail(PYTENSOR, y, sigma[k], False) @ chance[0])
        lost = excess(PYTENSOR, FAMILIES[code], y, sigma[k]) @ chance[0]
        stay.append(pt.exp(log_mean[k]) * (1 - lost))
    return pt.stack(in_time), pt.stack(stay)


def _served_by(law: Law, states: int) -> Bools:
    return destinations_of(law.destination, law.problem.destinations or (ANY,), states)


def _add_stated_means(problem: Problem, means: Tensor) -> None:
    """Add each prior on a mean stay that no single mixture's prior holds."""
    scores = [
        (pt.log(means[i]) - stay.mean.centre) / stay.mean.sd
        for i, stay in enumerate(problem.stays)
        if stay.mean
    ]
    if scores:
        pm.Potential("stated_means", -0.5 * (pt.stack(scores) ** 2).sum())


def _jumps(problem: Problem) -> Tensor:
    """Add the jump probabilities' Dirichlet posterior, as normalised gamma variables.

    Gamma(a) is Gamma(a + 1) × U^(1/a). For a small a, NUTS finds the product much easier.
    """
    source, target = np.nonzero(edges_of(problem))
    shape = (problem.concentration + problem.counts)[source, target]
    small = np.flatnonzero(shape < 1)
    log_mass = pt.log(pm.Gamma("jump_mass", shape + (shape < 1), 1.0, dims="transition"))
    if small.size:
        pm.modelcontext(None).add_coord(
            "rare_transition",
            np.array(transition_names(problem.states, edges_of(problem)))[small].tolist(),
        )
        shrink = pm.Uniform("jump_shrink", dims="rare_transition")
        log_mass = pt.inc_subtensor(
            log_mass[small], pt.maximum(pt.log(shrink) / shape[small], -200.0)
        )
    mass = pt.set_subtensor(pt.zeros(problem.counts.shape)[source, target], pt.exp(log_mass))
    jumps = mass / (mass.sum(axis=1, keepdims=True) + ~edges_of(problem).any(axis=1, keepdims=True))
    pm.Deterministic("jump_probability", jumps[source, target], dims="transition")
    return jumps


def _start(law: Law) -> tuple[Floats, Floats]:
    """Return the centre and the scale of a law's parameters, each of shape (3, components).

    The rows are the logits of the weights, the log means, and the logits of log σ's place in its
    range. A scale of zero holds a parameter fixed.
    """
    spells = law.problem.spells
    weight = law.start.weight[0]
    log_mean = law.start.log_mean[0]
    sigma = law.start.sigma[0]
    seen = spells[law.problem.law_of(spells) == law.position].completed
    noise = 1 / np.sqrt(seen * weight + 1)
    logit = np.log(weight / weight[0])
    logit_scale = noise * (np.arange(logit.size) > 0)  # the first logit is the reference
    if law.problem.discrete:
        unseen = np.arange(logit.size) == logit.size - 1
        zeros = np.zeros(logit.size)
        centre = np.stack([logit, log_mean, zeros])
        scale = np.stack([logit_scale, unseen.astype(float), zeros])
    else:
        log_range = np.log(law.prior.most_sigma / law.prior.least_sigma)
        place = np.log(np.maximum(sigma / law.prior.least_sigma, 1.0)) / log_range
        varies = ~law.start.fixed_places
        centre = np.stack([logit, log_mean, special.logit(place.clip(0.02, 0.98))])
        scale = np.stack([logit_scale, noise * sigma, noise * varies])
    return centre, scale


def _components(laws: list[Law]) -> tuple[Tensor, Tensor, Tensor]:
    """Add every component's weight, log mean and σ to the model, with their prior."""
    centres, scales = zip(*map(_start, laws), strict=True)
    centre = np.concatenate(centres, axis=1)
    scale = np.concatenate(scales, axis=1)
    model = pm.modelcontext(None)
    free = np.nonzero(scale)
    parts = ("weight", "log_mean", "sigma")
    model.add_coord(
        "parameter",
        [f"{model.coords['component'][c]} {parts[p]}" for p, c in zip(*free, strict=True)],
    )
    values = pt.inc_subtensor(
        pt.as_tensor(centre)[free], scale[free] * pm.Flat("score", dims="parameter")
    )
    logit = values[0]
    log_mean = values[1]
    place = values[2]
    law_of = np.repeat(np.arange(len(laws)), [law.components.size for law in laws])
    total_by_law = pt.inc_subtensor(pt.zeros(len(laws))[law_of], pt.exp(logit))
    log_weight = logit - pt.log(total_by_law)[law_of]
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
            log_prior += stay_sampling.completed_log_density(
                law.problem.spells, log_weight[c], log_mean[c][-1]
            )
        elif law.problem.is_mixture:
            log_prior += _mixture_log_prior(law, log_weight, log_mean, log_sigma)
    pm.Potential("sojourn_prior", log_prior)
    return weight, log_mean, sigma


def _mixture_log_prior(law: Law, log_weight: Tensor, log_mean: Tensor, log_sigma: Tensor) -> Tensor:
    """Return a law's log prior, with the likelihood of the stays that lasted its fixed times.

    The fixed times' weights α and the mixture's whole weight W are Dirichlet(c, …, c). The K
    components divide W evenly a priori, which has the density W^−(K − 1).
    """
    size = law.varying.size
    first = law.components[0]
    varying = slice(first, first + size)
    weight = pt.exp(log_weight[varying])
    log_prior = law.prior.log_density(
        PYTENSOR, weight / weight.sum(), log_mean[varying], log_sigma[varying], np.ones(size)
    )
    stays = law.problem.stays_at_fixed_times(law.position)
    if not stays.size:
        return log_prior
    concentration = law.problem.concentration[law.position] / (1 + stays.size)
    log_fixed_weight = log_weight[first + size : law.components[-1] + 1]
    log_prior += ((concentration - 1 + stays) * log_fixed_weight).sum()
    return log_prior + (concentration - size) * pt.log(weight.sum())


def _point_groups(laws: list[Law]) -> list[PointGroup]:
    """Pair each law with its own points, and all of a state's laws with its unassigned ones."""
    groups = []
    for i in sorted({law.state for law in laws if law.problem.is_mixture}):
        own = [law for law in laws if law.state == i]
        problem = own[0].problem
        points = problem.points()
        for law in own:
            assigned = points[points.destination == law.position] if len(own) > 1 else points
            groups.append(PointGroup(assigned[assigned.complete], law.varying, False, law))
            groups.append(PointGroup(assigned[~assigned.complete], law.components, shared=False))
        if len(own) > 1:
            components = np.concatenate([law.components for law in own])
            unassigned = points[points.destination == UNKNOWN_LAW]
            groups.append(PointGroup(unassigned, components, shared=True))
    return groups
