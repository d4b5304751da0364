"""The default engine: reversible jump over each state's components and their families.

With 100,000 stays a mixture chases every ripple, its number of components mixes slowly, and its
mean is no better than the plain average. So the likelihood is raised to a power that leaves it
worth `shape_spells` stays (the coarsened posterior of Miller and Dunson, 2019). Each draw is then
stretched to a mean that is drawn from the large-sample posterior of the average, which assumes no
law. A state with a law for each destination has an average for each, and its row is drawn anew.
"""

from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from bayes_smp._shared.arrays import Floats, normalised
from bayes_smp._shared.parallel import usable_cores
from bayes_smp._shared.progress import Progress
from bayes_smp._shared.spelling import option
from bayes_smp._shared.streams import generator
from bayes_smp.data.log import Log
from bayes_smp.errors import Caution, listing
from bayes_smp.inference.convergence import unconverged_states
from bayes_smp.inference.engines import Baseline
from bayes_smp.inference.problem import Problem, StayDraws, StayProblem
from bayes_smp.inference.stay_sampling import assemble, posterior_rows, sample_states
from bayes_smp.inference.unit_paces import UnitPaces
from bayes_smp.model.fleet import Fleet
from bayes_smp.model.model import Model
from bayes_smp.model.priors import MixturePrior
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.observations import Kind, Observations, compress
from bayes_smp.process.process import ANY, StayFactors
from bayes_smp.study.schema import Sampling, Study

_MOST_PARTIAL = 0.05  # of the stays: those that are censored or cut
_COARSEST_ROUNDING = 0.025  # of the mean; beyond it an average of rounded lengths is biased
_MOST_SKEW = 0.15  # of the average, which must be close to normal
_COMPLETING_DRAWS = 500
_LEAST_STAYS = 100  # for their skewness to tell


def applies(problem: StayProblem, shape_spells: int) -> bool:
    """Return whether the stays are so many, and so well seen, that their average can be trusted."""
    spells = problem.spells
    if spells.total <= shape_spells or not problem.is_mixture:
        return False
    if spells.entry.any():  # An average of stays that were met late is too long.
        return False
    if problem.mean:  # A stretch would ignore it.
        return False
    return _has_sound_average(spells[spells.complete], partial=spells.total - spells.completed)


def _has_sound_average(whole: Observations, partial: float) -> bool:
    if whole.total < _LEAST_STAYS or partial > _MOST_PARTIAL * (whole.total + partial):
        return False

    def average(values: Floats) -> float:
        return float(np.average(values, weights=whole.count))

    mean = average(whole.time)
    offset = whole.time - mean
    sd = average(offset * offset) ** 0.5
    rounding = average(whole.slack * (whole.kind == Kind.ROUNDED))
    if rounding > _COARSEST_ROUNDING * mean or sd <= 1e-6 * mean:
        return False
    skewness = average(offset * offset * offset) / sd**3
    return abs(skewness) <= _MOST_SKEW * whole.total**0.5


def with_full_mean(problem: StayProblem, drawn: StayDraws, rng: np.random.Generator) -> StayDraws:
    """Give the draws the means, and the chances of the laws, that all the stays support.

    A censored stay is shared among the laws by its chance of following each. A law whose own
    average cannot be trusted keeps its draws, which are then wider than they need be.
    """
    spells = problem.spells
    law_of = problem.law_of(spells)
    running = compress(spells[spells.kind == Kind.CENSORED].pooled(), least_sigma=0.0)
    # The censored stays are few, so some of the draws serve to complete them, in turn.
    some = [law[:: max(1, len(law) // _COMPLETING_DRAWS)] for law in drawn.laws]
    in_turn = np.arange(len(drawn.row)) % len(some[0])
    survival = np.stack([law.survival(running.time) for law in some], axis=2)[in_turn].clip(1e-300)
    allotted = normalised(drawn.row[:, None] * survival)
    allotted *= running.count[:, None]  # (draws, running, laws)

    laws = []
    stays = allotted.sum(axis=1)
    for k, (law, prior) in enumerate(zip(drawn.laws, problem.priors, strict=True)):
        whole = spells[spells.complete & (law_of == k)]
        if _has_sound_average(whole, partial=float(stays[:, k].mean())):
            residual = some[k].excess(running.time)[in_turn] / survival[:, :, k]
            completed = running.time + residual
            mean = _draw_mean(whole, completed, allotted[:, :, k], prior, rng)
            law = law.stretched(*StayFactors.to_means(mean, law.mean, law.fixed_part))
        laws.append(law)
        stays[:, k] += whole.total
    row = drawn.row
    if problem.destinations:
        row = normalised(np.maximum(rng.standard_gamma(problem.concentration + stays), 1e-100))
    return replace(drawn, laws=tuple(laws), row=row)


def _draw_mean(
    whole: Observations,
    completed: Floats,
    running_count: Floats,
    prior: MixturePrior,
    rng: np.random.Generator,
) -> Floats:
    """Draw a mean from the large-sample posterior of the average stay.

    The average is of all n stays whose beginning was seen. A censored one is completed by its
    draw's mean residual life. By the delta method, the log of the average is normal about log E τ
    with precision n / CV², and this is combined with the normal prior of log E τ.
    """
    stays = whole.total + running_count.sum(axis=1)
    average = (whole.time @ whole.count + (completed * running_count).sum(axis=1)) / stays
    squares = whole.time**2 @ whole.count + (completed**2 * running_count).sum(axis=1)
    data_precision = stays / (squares / stays / average**2 - 1)

    precision = data_precision + prior.log_mean_sd**-2
    centre = (data_precision * np.log(average) + prior.log_mean / prior.log_mean_sd**2) / precision
    return np.exp(rng.normal(centre, precision**-0.5))


# Draws of each state's laws from another fit of much the same stays, by the names of the state and
# of the destination. None stands for any other destination.
SettledLaws = Mapping[str, Mapping[str | None, Mixture]]

NEGLIGIBLE_SHARE = 0.001
_SHAPE_STAYS_IF_NEGLIGIBLE = 1000


def fit(
    model: Model,
    log: Log | None,
    study: Study,
    progress: Progress,
    fleet: Fleet | None = None,
    starts: SettledLaws | None = None,
) -> Baseline:
    """Draw the process, with most effort on the states that matter most.

    With a `fleet`, each unit has a pace of its own, and the laws give only the shapes of one unit.
    Their chains may then begin at some `starts`.
    """
    assert log is not None
    problem = Problem.of(model, log)
    if fleet:
        problem = _with_paces(problem, model, log, fleet)
        problem = _with_starts(problem, starts or {})
    shares = log.time_by_state / log.time_by_state.sum()
    planned = [
        _with_effort(stay, share, fleet is not None, study.sampling)
        for stay, share in zip(problem.stays, shares, strict=True)
    ]
    # Where the fleet's average replaces the means, the indices do not depend on these chains.
    judged = study.model_copy(update={"indices": {}}) if fleet else study
    rows = posterior_rows(problem, study.seed, size=study.sampling.chains * study.sampling.draws)
    draws = sample_states(replace(problem, stays=tuple(planned)), judged, progress, rows=rows)

    def completed(i: int) -> StayDraws:
        if planned[i].power == 1:
            return draws[i]
        rng = generator(study.seed, "full mean", model.states[i])
        return with_full_mean(problem.stays[i], draws[i], rng)

    with ThreadPoolExecutor(usable_cores(study.sampling.cores)) as pool:
        draws = list(pool.map(completed, range(len(draws))))

    process = assemble(problem, draws, study.seed, rows=rows)
    by_state = dict(zip(model.states, draws, strict=True))
    sweeps = {name: drawn.sweeps for name, drawn in by_state.items() if drawn.sweeps}
    unconverged = list(unconverged_states(process, sweeps, study.sampling.chains))
    plans = dict(zip(model.states, planned, strict=True))
    alike = np.ones(len(log.units))
    paces = [alike if drawn.unit_pace is None else drawn.unit_pace for drawn in draws]
    return Baseline(
        model=model,
        process=process,
        sampler="rj",
        chains=study.sampling.chains,
        stats={"sojourn_log_likelihood": np.sum([drawn.log_like for drawn in draws], axis=0)},
        cautions=tuple(_cautions(plans, unconverged, study.sampling)),
        sweeps=sweeps,
        unit_pace=np.column_stack(paces) if fleet else None,
    )


def _with_paces(problem: Problem, model: Model, log: Log, fleet: Fleet) -> Problem:
    """Let the units differ in pace in each state whose stays vary, and were seen to end."""
    varying = Problem.varying_stays(model, log)
    ages = {each.state: each.usual_age for each in model.schedules}
    stays = list(problem.stays)
    for i, stay in enumerate(stays):
        own = varying & (log.codes("state") == i)
        seen = stay.spells[stay.varying()]
        if seen.time.any() and own.any() and fleet.totals.ended[:, i].any():
            paces = UnitPaces(fleet, i, seen, log.codes("unit")[own], ages.get(i, np.inf))
            stays[i] = replace(stay, paces=paces)
    return replace(problem, stays=tuple(stays))


def _with_starts(problem: Problem, starts: SettledLaws) -> Problem:
    """Start a state's chains from its settled laws, if those are for the same destinations."""
    stays = list(problem.stays)
    for i, (name, stay) in enumerate(zip(problem.states, stays, strict=True)):
        laws = starts.get(name, {})
        keys = [None if j == ANY else problem.states[j] for j in stay.destinations or (ANY,)]
        if laws.keys() == set(keys):
            stays[i] = replace(stay, starts=tuple(laws[key] for key in keys))
    return replace(problem, stays=tuple(stays))


def _with_effort(
    stay: StayProblem,
    share: float,
    shape_only: bool,
    sampling: Sampling,
) -> StayProblem:
    """Decide how hard to work on a state. A user who sets the cap on sweeps gets the full effort.

    The number of components mixes far more slowly than the mean stay, and bears on no share. So it
    is not waited for where the state holds next to no time, or where its law gives only a shape.
    The mean of such a shape is replaced, so it is not waited for long.
    """
    may_save = "max_sweeps" not in sampling.model_fields_set
    negligible = may_save and share < NEGLIGIBLE_SHARE
    most_stays = _SHAPE_STAYS_IF_NEGLIGIBLE if negligible else sampling.shape_spells
    if applies(stay, most_stays):
        stay = replace(stay, power=most_stays / stay.spells.total)
    settles_mean = not (may_save and shape_only)
    return replace(stay, settles_mean=settles_mean, settles_count=settles_mean and not negligible)


def _cautions(
    plans: dict[str, StayProblem],
    unconverged: list[Caution],
    sampling: Sampling,
) -> Iterator[Caution]:
    """Say what has not converged, and where work was saved."""
    weights = {name: round(plan.power * plan.spells.total) for name, plan in plans.items()}
    tempered = [name for name, plan in plans.items() if plan.power < 1]
    coarsened = [name for name in tempered if weights[name] == sampling.shape_spells]
    cheaper = [name for name in tempered if name not in coarsened]
    for caution in unconverged:
        name = str(caution.state)
        plan = plans[name]
        if plan.settles_mean if caution.code == "not-converged" else plan.settles_count:
            yield caution
        elif name not in cheaper:
            cheaper.append(name)
    if coarsened:
        yield Caution(
            "coarsened",
            f"{listing(coarsened)}: the mean time rests on all the stays, but the shape and the "
            f"number of components on the weight of {sampling.shape_spells:,}. To use more, which "
            f"is slower, raise {option('shape_spells')}.",
        )
    if cheaper:
        yield Caution(
            "cheaper-fit",
            f"{listing(cheaper)} got a cheaper fit, because their shapes hardly bear on any share. "
            "Their numbers of components are only rough. For the full effort, give "
            f"{option('max_sweeps', sampling.max_sweeps)}, or use `compare`.",
        )
