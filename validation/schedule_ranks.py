"""Simulation-based calibration of a state with a fixed time that cuts off its other stays.

The truth is drawn from a fixed prior. Stays are simulated by rejection, which shares no formula
with the sampler. Some are censored, and some are met partway.
"""

from dataclasses import replace

import numpy as np

from bayes_smp.inference.problem import StayProblem
from bayes_smp.inference.reversible_jump.driver import sample_stays
from bayes_smp.model.priors import MixturePrior
from bayes_smp.process.cutoffs import Deadline
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.observations import Kind, Observations
from bayes_smp.study.schema import Sampling
from validation.common import repeat, table
from validation.ranks import RANKS, uniformity

# No component of this prior lies so far beyond the deadline that the sampler would refuse it.
PRIOR = MixturePrior(
    -0.5, log_mean_sd=0.4, offset_sd=0.4, least_sigma=0.5, most_sigma=1.5, most_components=3
)
DEADLINE = Deadline(time=1.0, spread=0.0, missed=0.0)
CONCENTRATION = np.array([2.0, 2.0])
STAYS = 40
QUANTITIES = ("E τ", "chance of the fixed time", "P(other stay > 0.8)", "K")


def _draw_stays(rng, free, other, row, size):
    """Return lengths and destinations. `row` has the chances of free, other and fixed stays."""
    kind = rng.choice(3, size, p=row)
    times = np.where(kind == 1, other.sample(rng, size)[0], DEADLINE.time)
    component = rng.choice(free.weight.shape[1], size, p=free.weight[0])
    for k in np.unique(component):
        waiting = np.flatnonzero((kind == 0) & (component == k))
        one = replace(free[:, [k]], weight=np.ones((1, 1)))
        while waiting.size:
            times[waiting] = one.sample(rng, waiting.size)[0]
            waiting = waiting[times[waiting] > DEADLINE.time]
    return times, np.minimum(kind, 1)


def _observations(rng, free, other, row):
    times, destination = _draw_stays(rng, free, other, row, STAYS)
    limit = rng.exponential(3.0, STAYS)
    watched = replace(
        Observations.exact(np.minimum(times, limit)),
        kind=np.where(times > limit, Kind.CENSORED, Kind.EXACT),
        destination=np.where(times > limit, -1, destination),
    )
    times, destination = _draw_stays(rng, free, other, row, 4000)
    met = rng.choice(times.size, STAYS // 2, p=times / times.sum())
    partway = replace(
        Observations.exact(times[met] * rng.random(met.size)),
        kind=np.full(met.size, Kind.CUT),
        destination=destination[met],
    )
    return Observations.join([watched, partway])


def ranks_of(case):
    knows_deadline, seed = case
    rng = np.random.default_rng([18, seed])
    free = PRIOR.sample(rng, 1)
    other = PRIOR.sample(rng, 1)
    row = rng.dirichlet([CONCENTRATION[0], CONCENTRATION[1] / 2, CONCENTRATION[1] / 2])
    problem = StayProblem(
        spells=_observations(rng, free, other, row),
        priors=(PRIOR, PRIOR),
        destinations=(0, 1),
        concentration=CONCENTRATION,
        fixed_times=((), (DEADLINE.time,)),
        deadlines=(DEADLINE, None) if knows_deadline else (),
    )
    sampling = Sampling(chains=2, draws=400, cores=1)
    (drawn,) = sample_stays([problem], [np.random.SeedSequence(seed)], sampling)
    fixed = drawn.row[:, 1] * drawn.laws[1].weight[:, -1]
    draws = _quantities(drawn.mean, fixed, drawn.laws[0])[::8][:RANKS]
    cut_off = free.cut_off(DEADLINE)
    mean = row[0] * cut_off.mean + row[1] * other.mean + row[2] * DEADLINE.time
    true = _quantities(mean, row[2:], cut_off)
    return (draws < true).sum(axis=0) + rng.integers((draws == true).sum(axis=0) + 1)


def _quantities(mean, fixed, free: Mixture):
    return np.column_stack([mean, fixed, free.survival(0.8), free.count])


def run(repeats=500):
    rows = []
    for name, knows, count in (("as shipped", True, repeats), ("broken: no cut-off", False, 200)):
        cases = [(knows, seed) for seed in range(min(count, repeats))]
        p_values = uniformity(np.array(repeat(ranks_of, cases)))
        verdict = "passes" if min(p_values) > 0.05 / len(p_values) else "fails"
        rows.append([name, len(cases), *(f"{p:.2g}" for p in p_values), verdict])
    return table(["sampler", "systems", *QUANTITIES, "at 5% over all four"], rows)
