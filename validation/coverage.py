"""How often default 95% intervals hold a known truth, on simulated data."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import stats

import bayes_smp as smp
from bayes_smp.classical.papers.police_car import COUNTS, READY, mean_seconds
from bayes_smp.inference.problem import StayDraws, StayProblem
from bayes_smp.inference.reversible_jump.driver import sample_stays
from bayes_smp.model.priors import default_prior
from bayes_smp.process.observations import Observations
from bayes_smp.questions.comparison import at_least
from bayes_smp.study.schema import Sampling
from models.simulate_police_car import draw_seconds
from validation import police_logs
from validation.common import holds, rate, repeat, table

LIMITS = [0.025, 0.975]
Law = tuple[Callable[[np.random.Generator, int], np.ndarray], float]


def _published(state: str) -> Law:
    return lambda rng, n: draw_seconds(rng, state, n), mean_seconds(state)


def _scipy(law: stats.rv_continuous) -> Law:
    return lambda rng, n: law.rvs(n, random_state=rng), law.mean()


MEAN_CASES = [
    ("VI", _published("VI"), 12),
    ("exponential", _scipy(stats.expon()), 5),
    ("log-normal, σ = 1", _scipy(stats.lognorm(1)), 12),
    ("CR", _published("CR"), 60),
    ("CR", _published("CR"), 12),
    ("VI", _published("VI"), 3),
    ("outside the model: uniform", _scipy(stats.uniform(1, 9)), 30),
    ("outside the model: log-logistic, shape 2.5", _scipy(stats.fisk(2.5)), 30),
    ("outside the model: inverse Gaussian, CV 1.5", _scipy(stats.invgauss(2.25)), 30),
    ("outside the model: Pareto, shape 1.5", _scipy(stats.pareto(1.5)), 30),
]


def _fit(times: np.ndarray, seed: int) -> StayDraws:
    spells = Observations.exact(times)
    problem = StayProblem(spells, (default_prior(spells),))
    return sample_stays([problem], [np.random.SeedSequence(seed)], Sampling(cores=1))[0]


def _mean_intervals(case: tuple[int, int]) -> list[np.ndarray]:
    _, (draw, _), size = MEAN_CASES[case[0]]
    rng = np.random.default_rng([1, *case])
    times = draw(rng, size)
    return [
        np.quantile(draws, LIMITS)
        for draws in (_fit(times, case[1]).mean, rng.choice(times, (2000, size)).mean(axis=1))
    ]


def means(repeats: int = 400) -> str:
    rows = []
    for c, (name, (_, truth), size) in enumerate(MEAN_CASES):
        found = np.array(repeat(_mean_intervals, [(c, r) for r in range(repeats)])).transpose(
            1, 0, 2
        )
        figures = [
            (rate(holds(limits, truth)), f"{np.median(limits[:, 1] / limits[:, 0]):.2f}")
            for limits in found
        ]
        rows.append([name, size, repeats, *figures[0], *figures[1]])
    return table(
        [
            "law",
            "n",
            "repeats",
            "covered",
            "median upper/lower",
            "bootstrap covered",
            "its upper/lower",
        ],
        rows,
    )


def _count_found(case: tuple[int, float, int]) -> tuple[bool, float, bool]:
    """Equally likely components, each of a random family with σ = 0.3, with means a step apart."""
    count, step, seed = case
    rng = np.random.default_rng([2, count, seed])
    shapes = [stats.lognorm(0.3), stats.gamma(1 / 0.09), stats.weibull_min(1.28 / 0.3)]
    laws = [shapes[i] for i in rng.integers(3, size=count)]
    sizes = rng.multinomial(400, np.full(count, 1 / count))
    times = np.concatenate(
        [
            step**k * law.rvs(n, random_state=rng) / law.mean()
            for k, (law, n) in enumerate(zip(laws, sizes, strict=True))
        ]
    )
    drawn = _fit(times, seed).laws[0].count
    rows = [{"components": k, "probability": (drawn == k).mean()} for k in range(1, 9)]
    return np.bincount(drawn).argmax() == count, (drawn == count).mean(), at_least(rows) <= count


def counts(repeats: int = 60) -> str:
    rows = []
    for count, step in [(1, 1), (2, 8), (4, 8), (2, 2.5), (3, 2.5), (2, 1.6), (3, 1.6)]:
        found = repeat(_count_found, [(count, step, r) for r in range(repeats)])
        right, probability, is_true = np.array(found).T
        figures = [rate(is_true), rate(right), f"{np.median(probability):.2f}"]
        rows.append([count, step if count > 1 else "", repeats, *figures])
    header = ["true K", "factor between means", "logs", '"at least K" is true']
    return table([*header, "likeliest K is true", "median probability of the true K"], rows)


def _bootstrap(log: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
    """Resample whole cycles from DM1 to DM1, which are independent."""
    cycle = (log["state"] == "DM1").cumsum()
    time = np.array(
        [
            np.bincount(cycle, log["duration"] * weight)[1:]
            for weight in (log["state"].isin(READY), 1)
        ]
    )
    ready, total = time[:, rng.integers(time.shape[1], size=(2000, time.shape[1]))].sum(axis=2)
    return np.quantile(ready / total, LIMITS)


def _known_states(log: pd.DataFrame) -> dict:
    """What a study can add to a short log: the possible transitions, and a vague prior for any
    state it lacks.
    """
    vague = {"prior": {"mean": "1 d", "upper": "30 d"}}
    return {
        state: {"to": list(exits), **({} if state in set(log["state"]) else vague)}
        for state, exits in COUNTS.items()
    }


def _readiness_intervals(case: tuple[int, int, bool]) -> tuple:
    spells, seed, with_study = case
    rng = np.random.default_rng([3, spells, seed])
    log = police_logs.random_log(rng, spells)
    result = smp.fit(
        log,
        ready=READY,
        time_unit="s",
        seed=seed,
        cores=1,
        states=_known_states(log) if with_study else None,
    )
    index, warned = (
        result.to_dict()["indices"]["readiness"],
        {warning.code for warning in result.warnings},
    )
    return (
        (index["lower"], index["upper"]),
        _bootstrap(log, rng),
        "Rp" in set(log["state"]),
        bool(warned & {"few-visits", "brief-outages"}),
    )


def readiness(repeats: int = 300) -> str:
    rows, truth = [], police_logs.true_readiness()
    for spells, with_study in ((800, True), (800, False), (3892, False)):
        ours, theirs, repaired, warned = map(
            np.array,
            zip(
                *repeat(_readiness_intervals, [(spells, r, with_study) for r in range(repeats)]),
                strict=True,
            ),
        )
        figures = [
            cell
            for limits in (ours, theirs)
            for cell in (rate(holds(limits, truth)), f"{100 * np.diff(limits).mean():.1f}")
        ]
        given = "log, states and transitions" if with_study else "log alone"
        rows.append(
            [
                f"{spells:,}",
                given,
                repeats,
                *figures,
                (~repaired).sum(),
                (~holds(ours, truth) & ~warned).sum(),
            ]
        )
    header = [
        "stays",
        "given",
        "logs",
        "covered",
        "mean width, points",
        "bootstrap covered",
        "its width",
    ]
    return table([*header, "logs with no repair", "misses with no warning"], rows)
