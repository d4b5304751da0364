"""Simulation-based calibration of a life that competes with a service.

The life and the age at service are drawn from fixed priors, and each stay is the shorter of two
draws. Some are censored.
"""

from dataclasses import replace

import numpy as np

from bayes_smp.inference.problem import StayProblem
from bayes_smp.inference.reversible_jump.driver import sample_stays
from bayes_smp.model.priors import MixturePrior
from bayes_smp.process.families import LOGNORMAL
from bayes_smp.process.observations import Kind, Observations
from bayes_smp.process.process import ANY, Process
from bayes_smp.process.service import Schedule, exits_of
from bayes_smp.study.schema import Sampling
from validation.common import repeat, table
from validation.ranks import RANKS, uniformity

LIFE = MixturePrior(0.0, log_mean_sd=0.5, offset_sd=0.5, most_sigma=1.5, most_components=3)
AGE = MixturePrior(0.0, 0.2, typical_sigma=0.1, most_components=1, families=(LOGNORMAL,))
STAYS = 60
QUANTITIES = ("E τ", "chance of failure", "P(life > 0.8)", "K")


def _censored_unless(ended, times):
    return replace(Observations.exact(times), kind=np.where(ended, Kind.EXACT, Kind.CENSORED))


def _quantities(life, age):
    jumps = np.tile([[0.0, 1], [1, 0]], (len(life), 1, 1))
    process = Process(("up", "down"), jumps, ({ANY: life}, {ANY: life}))
    exits = exits_of(process, Schedule(0, age, jumps[:, 0]))
    return np.column_stack([exits.mean, exits.failure_chance, life.survival(0.8), life.count])


def ranks_of(case):
    knows_service, seed = case
    rng = np.random.default_rng([18, seed])
    life = LIFE.sample(rng, 1)
    age = AGE.sample(rng, 1)
    ends = np.vstack([life.sample(rng, STAYS), age.sample(rng, STAYS), rng.exponential(4, STAYS)])
    times = ends.min(axis=0)
    cause = ends.argmin(axis=0)
    fails = cause == 0 if knows_service else cause < 2
    problems = [
        StayProblem(_censored_unless(fails, times), (LIFE,)),
        StayProblem(_censored_unless(cause == 1, times), (AGE,)),
    ]
    seeds = np.random.SeedSequence(seed).spawn(2)
    lives, ages = sample_stays(problems, seeds, Sampling(chains=2, draws=400, cores=1))
    draws = _quantities(lives.laws[0], ages.laws[0])[::8][:RANKS]
    true = _quantities(life, age)
    return (draws < true).sum(axis=0) + rng.integers((draws == true).sum(axis=0) + 1)


def run(repeats=200):
    rows = []
    samplers = (("as shipped", True, repeats), ("broken: services taken as failures", False, 100))
    for name, knows, count in samplers:
        cases = [(knows, seed) for seed in range(min(count, repeats))]
        p_values = uniformity(np.array(repeat(ranks_of, cases)))
        verdict = "passes" if min(p_values) > 0.05 / len(p_values) else "fails"
        rows.append([name, len(cases), *(f"{p:.2g}" for p in p_values), verdict])
    return table(["sampler", "systems", *QUANTITIES, "at 5% over all four"], rows)
