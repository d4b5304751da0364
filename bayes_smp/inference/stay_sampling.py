"""Draws of every state's law of stays, and the process that they make with the jumps.

A mixture is drawn by reversible jump. A state with only a few distinct durations has a Dirichlet
law over the values that were seen, and one more value that was not, with the weight of one stay.
That value is log-normal, so a short run of equal durations still leaves room for a surprise.

A log with no failure bounds the mean from below, and shows no shape. So the law is one Weibull
component, whose shape is drawn from a prior about the exponential law. Given the shape, let H be
minus the log-likelihood: the number of failures that were to be expected. A flat prior on H makes
its posterior a standard exponential law, and each draw of H gives one mean. For an exponential
stay that is the classical bound, total time / −log α; for any other shape it is that shape's own.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from bayes_smp._shared.arrays import Floats, normalised
from bayes_smp._shared.progress import Progress, silent
from bayes_smp._shared.streams import generator, stream
from bayes_smp.data.log import Log
from bayes_smp.data.sightings import log_observations
from bayes_smp.inference import convergence
from bayes_smp.inference.convergence import index_converged
from bayes_smp.inference.problem import Problem, StayDraws, StayProblem
from bayes_smp.model.fixed_times import distinct_values
from bayes_smp.model.model import Model, StayModel
from bayes_smp.model.schedules import ends_by
from bayes_smp.process.chain import draw_rows
from bayes_smp.process.changes import scale_time
from bayes_smp.process.families import FIXED, NUMPY, WEIBULL, WEIBULL_SPREAD, Tensor
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.observations import Kind, Observations, log_likelihood
from bayes_smp.process.process import ANY, Process, destinations_of, placeholder
from bayes_smp.process.service import Schedule
from bayes_smp.study.schema import Study

_UNSEEN_SIGMA = 1.0
_GIBBS_STEPS = 25


def sample_discrete(problem: StayProblem, rng: np.random.Generator, draws: int) -> StayDraws:
    """Draw the weights from Dirichlet(counts, 1), and the unseen value from its prior.

    Where some stays were not seen whole, each draw ends a short Gibbs chain of its own. A step
    proposes a new unseen value, allocates those stays to values, and draws the weights again.
    """
    spells = problem.spells
    values, counts = distinct_values(spells)
    partial = _grouped(spells[~spells.complete], values)
    cut = spells.count[spells.cut].sum()
    centre = _unseen_centre(values, counts)

    def draw_times() -> Floats:
        return np.column_stack(
            [np.tile(values, (draws, 1)), rng.lognormal(centre, _UNSEEN_SIGMA, draws)]
        )

    def log_like(weight: Floats, times: Floats) -> Floats:
        chance = _terms(NUMPY, weight, times, partial).sum(axis=2)
        return np.log(chance) @ partial.count - cut * np.log((weight * times).sum(axis=1))

    concentration = np.append(counts, 1.0)
    weight = rng.dirichlet(concentration, draws)
    times = draw_times()
    for _ in range(_GIBBS_STEPS if len(partial) else 0):
        proposed = draw_times()
        accept = np.log1p(-rng.random(draws)) < log_like(weight, proposed) - log_like(weight, times)
        times[accept] = proposed[accept]
        terms = _terms(NUMPY, weight, times, partial)
        allocated = rng.multinomial(partial.count.astype(int), normalised(terms)).sum(axis=1)
        # Two gamma variables stand for the divisions by the total weight and, for cut stays, by the
        # mean.
        bias = times / (weight * times).sum(axis=1, keepdims=True)
        rate = (
            rng.standard_gamma(spells.total - cut + 1, (draws, 1))
            + rng.standard_gamma(cut, (draws, 1)) * bias
        )
        weight = rng.standard_gamma(concentration + allocated) / rate
        weight /= weight.sum(axis=1, keepdims=True)
    total = log_like(weight, times) + np.log(weight[:, :-1]) @ counts
    return StayDraws((Mixture.of(weight, times, 0.0, FIXED),), np.ones((draws, 1)), total)


def _grouped(spells: Observations, values: Floats) -> Observations:
    """Merge into one row the stays that ran about as long and outlasted the same values."""
    position = np.interp(spells.time * (1 - 1e-7), np.append(0, values), np.arange(values.size + 1))
    keys = 2 * np.floor(4 * position) + (spells.kind == Kind.CUT_CENSORED)
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    count = np.bincount(group, spells.count)
    time = np.bincount(group, spells.time * spells.count) / count
    return replace(spells[first], time=time, count=count)


def _terms(ops: Any, weight: Tensor, times: Tensor, spells: Observations) -> Tensor:
    """Return the likelihood terms of unfinished or cut stays, by stay and value.

    A stay of length t needs a value v ≥ t, and its term is that value's weight. If it was cut at
    both ends, the term is weight × (v − t).
    """
    left = times[..., None, :] * (1 + 2e-7) - spells.time[:, None]
    both_ends = (spells.kind == Kind.CUT_CENSORED)[:, None]
    return weight[..., None, :] * ops.where(both_ends, ops.maximum(left, 0.0), left > 0)


def _unseen_centre(values: Floats, counts: Floats) -> float:
    """Return the centre of log time at which the unseen value has the seen ones' mean."""
    return float(np.log(values @ counts / counts.sum())) - _UNSEEN_SIGMA**2 / 2


def completed_log_density(spells: Observations, log_weight: Tensor, log_unseen: Tensor) -> Tensor:
    """Return the log posterior given the completed stays, for samplers that need it."""
    values, counts = distinct_values(spells)
    unseen = -0.5 * ((log_unseen - _unseen_centre(values, counts)) / _UNSEEN_SIGMA) ** 2
    return ((counts - 1) * log_weight[:-1]).sum() + unseen


def partial_log_likelihood(ops: Any, spells: Observations, weight: Tensor, times: Tensor) -> Tensor:
    """Return the log-likelihood of the stays that were not seen whole.

    The caller must still divide each cut stay's term by the mean.
    """
    values, _ = distinct_values(spells)
    partial = _grouped(spells[~spells.complete], values)
    if not len(partial):
        return 0.0
    chance = _terms(ops, weight, times, partial).sum(axis=-1)
    return (partial.count * ops.log(chance)).sum()


_LOG_SHAPE_SD = 0.5  # Shapes from 0.4 to 2.7 then hold 95% of the prior.
_SHAPES = 40
_LOG_MEANS = np.linspace(-10, 40, 251)  # about the log of the longest stay


def sample_unfailed(problem: StayProblem, rng: np.random.Generator, draws: int) -> StayDraws:
    """Draw a shape and an expected number of failures, and find the mean that they imply."""
    spells = problem.spells[problem.spells.time > 0]
    log_means = np.log(spells.time.max()) + _LOG_MEANS
    points = problem.points()
    shape_scores = special.ndtri((np.arange(_SHAPES) + 0.5) / _SHAPES)
    sigmas = WEIBULL_SPREAD / np.exp(_LOG_SHAPE_SD * shape_scores)

    shape_of = rng.integers(_SHAPES, size=draws)
    expected_failures = rng.standard_exponential(draws)
    log_mean = np.empty(draws)
    for k, sigma in enumerate(sigmas):
        laws = Mixture.of(1, np.exp(log_means)[:, None], sigma, WEIBULL)
        on_grid = (-log_likelihood(laws, points) @ points.count).clip(1e-300)
        # It falls as the mean grows, but for rounding errors at either end of the grid.
        falling = np.maximum.accumulate(np.log(on_grid[::-1]))
        chosen = shape_of == k
        log_mean[chosen] = np.interp(np.log(expected_failures[chosen]), falling, log_means[::-1])
    law = Mixture.of(1, np.exp(log_mean)[:, None], sigmas[shape_of, None], WEIBULL)
    return StayDraws((law,), np.ones((draws, 1)), -expected_failures)


def sample_states(
    problem: Problem, study: Study, progress: Progress = silent, rows: Floats | None = None
) -> list[StayDraws]:
    """Draw every state's law. Given the log, the states are independent.

    A caller that has the result of `posterior_rows` may give it, to save drawing it again.
    """
    from bayes_smp.inference.reversible_jump.driver import sample_stays

    states = problem.states
    seeds = [stream(study.seed, "sojourn", name) for name in states]
    size = study.sampling.chains * study.sampling.draws
    draws = {}
    for i, stay in enumerate(problem.stays):
        if stay.discrete:
            draws[i] = sample_discrete(stay, np.random.default_rng(seeds[i]), size)
        elif stay.form == "unfailed":
            draws[i] = sample_unfailed(stay, np.random.default_rng(seeds[i]), size)
        elif stay.absorbing:
            draws[i] = StayDraws((placeholder(size),), np.ones((size, 1)), np.zeros(size))
    mixtures = [i for i in range(len(states)) if i not in draws]
    finished = set(draws)

    def show_round(place: int, sweeps: int, last: bool) -> None:
        if last:
            finished.add(mixtures[place])
        progress(f"{states[mixtures[place]]}: {sweeps:,} sweeps", len(finished), len(states))

    def with_other_states(sampled: list[StayDraws]) -> list[StayDraws]:
        by_state = draws | dict(zip(mixtures, sampled, strict=True))
        return [by_state[i] for i in range(len(states))]

    def needing_more(sampled: list[StayDraws]) -> list[int]:
        process = assemble(problem, with_other_states(sampled), study.seed, rows=rows)
        slow = _slow_states(process, study)
        return [place for place, i in enumerate(mixtures) if i in slow]

    progress("Sampling (the first run compiles the sampler)", len(finished), len(states))
    sampled = sample_stays(
        [problem.stays[i] for i in mixtures],
        [seeds[i] for i in mixtures],
        study.sampling,
        on_round=show_round,
        review=needing_more,
    )
    return with_other_states(sampled)


def sample_schedules(model: Model, log: Log, study: Study) -> tuple[Schedule, ...]:
    """Draw each age at service, from the stays of its state with every failure as censored.

    The likelihood of competing risks is a product of one factor for each, so the ages are
    independent of the lives, whichever sampler draws those.
    """
    if not model.schedules:
        return ()
    from bayes_smp.inference.reversible_jump.driver import sample_stays

    seen = log_observations(log)
    problems = []
    destinations = []
    for schedule in model.schedules:
        own = seen[(log.codes("state") == schedule.state) & ~seen.cut]
        is_service = ends_by(schedule.service, own)
        ages = replace(
            own,
            kind=np.where(is_service, own.kind, Kind.CENSORED),
            time=np.where(is_service, own.time, (own.time - own.slack).clip(0)),
            slack=own.slack * is_service,
        )
        age = schedule.age
        problems.append(
            StayProblem(ages, age.priors, fixed_times=age.fixed_times, settles_count=False)
        )
        services = own[is_service]
        destinations.append(np.bincount(services.destination, services.count, len(log.states)))

    seeds = [stream(study.seed, "service", model.states[i]) for i in model.serviced]
    drawn = sample_stays(problems, seeds, study.sampling)
    rng = generator(study.seed, "after a service")
    return tuple(
        Schedule(i, ages.laws[0], draw_rows(rng, counts, len(ages.row)))
        for i, ages, counts in zip(model.serviced, drawn, destinations, strict=True)
    )


def _slow_states(process: Process, study: Study) -> set[int]:
    """Return the states that add most to the Monte Carlo error of an unconverged index.

    An index A moves with a state's log mean stay at a slope in proportion to Π_i (w_i − A). So the
    state adds that slope squared, times the variance of its log mean, over its effective sample
    size.
    """
    slow: set[int] = set()
    if not process.has_long_run:
        return slow
    log_means = np.log(process.means).T.reshape(len(process.states), study.sampling.chains, -1)
    for definition in study.indices.values():
        index = definition.on(process.states)
        draws = index.of(process.shares)
        if np.isnan(draws).any() or index_converged(draws, study):
            continue
        slope = process.shares.mean(axis=0) * (index.weights - index.whole * draws.mean())
        variance = np.array([each.var() / convergence.ess(each) for each in log_means])
        error = slope**2 * variance
        slow.update(np.flatnonzero(error >= error.max() / 3).tolist())
    return slow


def posterior_rows(problem: Problem, seed: int, size: int) -> Floats:
    """Draw the rows of jumps, which are Dirichlet(concentration + counts)."""
    return draw_rows(generator(seed, "jumps"), problem.concentration + problem.counts, size)


def assemble(
    problem: Problem, draws: Sequence[StayDraws], seed: int, rows: Floats | None = None
) -> Process:
    """Join the laws with the rows of `posterior_rows`, which are drawn here if none are given."""
    jumps = posterior_rows(problem, seed, len(draws[0].row)) if rows is None else rows.copy()
    laws = []
    for i, (stay, drawn) in enumerate(zip(problem.stays, draws, strict=True)):
        for law, key in enumerate(stay.destinations):
            # Destinations that share a law divide its probability as the conjugate row does.
            served = destinations_of(key, stay.destinations, len(problem.states))
            parts = normalised(jumps[:, i, served])
            jumps[:, i, served] = drawn.row[:, [law]] * parts
        laws.append(dict(zip(stay.destinations or (ANY,), drawn.laws, strict=True)))
    return Process(problem.states, jumps, tuple(laws))


def prior_process(model: Model | Problem, rng: np.random.Generator, draws: int) -> Process:
    """Draw from the prior.

    Fixed times have no prior without the log, so a law's mixture stands in for them.
    """
    laws = []
    for stay in model.stays:
        priors = zip(stay.destinations or (ANY,), stay.priors, strict=True)
        laws.append({j: prior.sample(rng, draws) for j, prior in priors})
    process = Process(model.states, draw_rows(rng, model.concentration, draws), tuple(laws))
    stays: Sequence[StayModel | StayProblem] = model.stays
    for i, stay in enumerate(stays):
        if stay.mean:
            mean = rng.lognormal(stay.mean.centre, stay.mean.sd, draws)
            process = scale_time(process, model.states[i], mean / process.means[:, i])
    return process
