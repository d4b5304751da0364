"""Stays that are first watched at a known age, and rows that each stand for many stays."""

from dataclasses import replace

import numpy as np
import pandas as pd

import bayes_smp as smp
from bayes_smp.inference.problem import Problem, StayProblem
from bayes_smp.inference.stay_sampling import assemble, prior_process, sample_states
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.observations import Kind, Observations
from bayes_smp.process.process import Process
from bayes_smp.study.schema import Sampling, Study
from validation.common import holds, rate, repeat, table
from validation.ranks import PRIOR, RANKS, uniformity

ASSETS = 800
SCALE = 40  # years, of the Weibull law
SHAPE = 3
OLDEST = 45
WATCHED = 10

LATE_STAYS = 40
COUNTED_STAYS = 200
STEP = 0.25
END_OF_WATCHING = 8.5 * STEP  # Half a step beyond a rounded length, so that no bin is split.
SAMPLERS = ("as shipped", "broken: ages at entry ignored", "broken: counts ignored")
QUANTITIES = ("E τ, late", "E τ, counted", "K, late", "K, counted", "S(0.25), late", "readiness")


def aged_assets(rng: np.random.Generator) -> pd.DataFrame:
    """Simulate assets that were still working when they entered the record."""
    age = rng.uniform(0, OLDEST, 3 * ASSETS)
    life = SCALE * rng.weibull(SHAPE, age.size)
    rows = {
        "age": age,
        "duration": np.minimum(life - age, WATCHED),
        "event": 1 * (life < age + WATCHED),
    }
    return pd.DataFrame(rows)[life > age].head(ASSETS)


def _estimates_of_assets(seed: int) -> np.ndarray:
    """Return the lower limit, the upper limit and the median of R(10), R(30) and the B10 life."""
    result = smp.fit(
        aged_assets(np.random.default_rng([16, seed])),
        age="age",
        ended="event",
        time_unit="y",
        ready="working",
        absorbing="failed",
        seed=seed,
        cores=1,
    )
    found = pd.concat([result.reliability([10, 30]), result.stay_quantiles("working", 0.1)])
    return found[["lower", "upper", "median"]].to_numpy()


def coverage(repeats: int = 200) -> str:
    truths = {
        "R(10 y)": np.exp(-((10 / SCALE) ** SHAPE)),
        "R(30 y)": np.exp(-((30 / SCALE) ** SHAPE)),
        "B10 life, years": SCALE * (-np.log(0.9)) ** (1 / SHAPE),
    }
    estimates = np.array(repeat(_estimates_of_assets, range(repeats)))
    rows = []
    for position, (name, truth) in enumerate(truths.items()):
        limits = estimates[:, position, :2]
        average = estimates[:, position, 2].mean()
        covered = rate(holds(limits, truth))
        width = np.diff(limits).mean()
        rows.append([name, repeats, f"{truth:.3f}", f"{average:.3f}", covered, f"{width:.3f}"])
    return table(["quantity", "logs", "truth", "average estimate", "covered", "mean width"], rows)


def _late_stays(law: Mixture, rng: np.random.Generator) -> Observations:
    """Draw stays given that each has reached its age, by solving S(t) = U S(age). Censor some."""
    age = rng.uniform(0, 0.5, LATE_STAYS)
    wanted = rng.random(LATE_STAYS) * law.survival(age)[0]
    end = age + rng.exponential(2.0, LATE_STAYS)
    low = age
    high = end
    for _ in range(50):
        middle = (low + high) / 2
        has_ended = law.survival(middle)[0] <= wanted
        low = np.where(has_ended, low, middle)
        high = np.where(has_ended, middle, high)
    kind = np.where(high == end, Kind.CENSORED, Kind.EXACT)
    return replace(Observations.exact(high), kind=kind, entry=age)


def _counted_stays(law: Mixture, rng: np.random.Generator) -> Observations:
    """Draw stays, round them, stop watching the long ones, and put like ones on one row."""
    rounded = (law.sample(rng, COUNTED_STAYS)[0] / STEP).round() * STEP
    time, count = np.unique(np.minimum(rounded, END_OF_WATCHING), return_counts=True)
    censored = time == END_OF_WATCHING
    return replace(
        Observations.exact(time),
        kind=np.where(censored, Kind.CENSORED, Kind.ROUNDED),
        slack=np.where(censored, 0.0, STEP / 2),
        count=count.astype(float),
    )


def _problem(late: Observations, counted: Observations) -> Problem:
    stays = (StayProblem(late, (PRIOR,)), StayProblem(counted, (PRIOR,)))
    return Problem(("A", "B"), counts=np.zeros((2, 2)), concentration=1 - np.eye(2), stays=stays)


def _quantities(process: Process) -> np.ndarray:
    late = process.law(0)
    return np.column_stack(
        [process.means, late.count, process.law(1).count, late.survival(0.25), process.index(["A"])]
    )


def ranks_of(case: tuple[int, int]) -> np.ndarray:
    """Draw a system from the prior, fit stays from it, and rank the truth among the draws."""
    sampler, seed = case
    rng = np.random.default_rng([17, seed])
    nothing = Observations.exact(np.empty(0))
    truth = prior_process(_problem(nothing, nothing), rng, 1)
    late = _late_stays(truth.law(0), rng)
    counted = _counted_stays(truth.law(1), rng)
    if sampler == 1:
        late = replace(late, entry=np.zeros(len(late)))
    if sampler == 2:
        counted = replace(counted, count=np.ones(len(counted)))
    problem = _problem(late, counted)
    study = Study(seed=seed, sampling=Sampling(chains=2, draws=600, cores=1))
    draws = _quantities(assemble(problem, sample_states(problem, study), seed))[::12][:RANKS]
    true = _quantities(truth)
    return (draws < true).sum(axis=0) + rng.integers((draws == true).sum(axis=0) + 1)


def ranks(repeats: int = 600) -> str:
    rows = []
    for sampler, name in enumerate(SAMPLERS):
        count = repeats if sampler == 0 else repeats // 6
        p_values = uniformity(np.array(repeat(ranks_of, [(sampler, r) for r in range(count)])))
        verdict = "passes" if min(p_values) > 0.05 / len(p_values) else "fails"
        rows.append([name, count, *(f"{p:.2g}" for p in p_values), verdict])
    return table(["sampler", "systems", *QUANTITIES, "at 5% over all six"], rows)
