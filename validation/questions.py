"""The renewal solver and the Markov test, against independent references."""

import numpy as np
import pandas as pd
from scipy import linalg

import bayes_smp as smp
from bayes_smp.process import renewal as solver
from bayes_smp.process.families import GAMMA
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.process import ANY, Process
from validation.common import rate, repeat, table
from validation.police_logs import JUMPS, STATES

HOURS = np.geomspace(1e-3, 2000, 22)


def exponential_error(jumps: np.ndarray, means: np.ndarray) -> float:
    laws = tuple({ANY: Mixture.of(1, mean, 1, GAMMA)} for mean in means)
    process, generator = (
        Process(tuple(map(str, means)), jumps[None], laws),
        (jumps - np.eye(len(means))) / means[:, None],
    )
    found = solver.solve(process, solver.Start(np.eye(len(means))[0]), HOURS).at[0]
    return float(np.abs(found - [linalg.expm(generator * t)[0] for t in HOURS]).max())


def simulated_chances(
    process: Process, first: int, times: np.ndarray, paths: int, elapsed: float = 0.0
) -> np.ndarray:
    """The share of simulated paths in each state at each time.

    It shares no code with the solver.
    """
    rng, size = np.random.default_rng(5), len(process.states)
    state, entered, seen = (
        np.full(paths, first),
        np.full(paths, -elapsed),
        np.zeros((times.size, size)),
    )
    while state.size:
        following = (
            (rng.random((state.size, 1)) > process.jumps[0].cumsum(axis=1)[state])
            .sum(axis=1)
            .clip(max=size - 1)
        )
        left = entered.copy()
        for i, j in np.argwhere(process.edges):
            chosen = (state == i) & (following == j)
            left[chosen] += process.law_to(i, j).sample(rng, chosen.sum())[0]
        for t, time in enumerate(times):
            seen[t] += np.bincount(state[(entered <= time) & (time < left)], minlength=size)
        # A first spell that ends before time zero contradicts the elapsed time, so its path is
        # dropped.
        going = (left > 0) & (left <= times.max())
        state, entered = following[going], left[going]
    return seen / seen.sum(axis=1, keepdims=True)


def renewal(repeats: int = 400_000) -> str:
    process = smp.fit("police-car")._posterior.process[[0]]
    rows = [
        [
            "exponential stays with the police car's means",
            "matrix exponential",
            f"{exponential_error(JUMPS, process.means[0]):.0e}",
        ]
    ]
    times = np.array([0.01, 0.1, 1, 5, 20, 70, 200])
    for name, elapsed in (("S", 0.0), ("Rp", 10.0)):
        first = process.position(name)
        found = solver.solve(process, solver.Start(np.eye(len(STATES))[first], elapsed), times).at[
            0
        ]
        gap = np.abs(found - simulated_chances(process, first, times, repeats, elapsed)).max()
        case = f"one posterior draw of the police car, after {elapsed:g} h in {name}"
        rows.append(
            [
                case,
                f"{repeats:,} simulated paths, standard error up to {0.5 / np.sqrt(repeats):.0e}",
                f"{gap:.0e}",
            ]
        )
    return table(["laws", "reference", "largest error"], rows)


def markov_p_values(case: tuple[int, bool, int]) -> list[float]:
    spells, second_order, seed = case
    rng, (d, rf) = np.random.default_rng([6, *case]), map(STATES.index, ("D", "Rf"))
    after_refuelling = JUMPS[d] * np.where(np.arange(len(STATES)) == rf, 0.6, 1)
    edges = np.vstack([JUMPS, after_refuelling / after_refuelling.sum()]).cumsum(axis=1)
    path = [STATES.index("DM1"), d]
    for u in rng.random(spells - 2):
        row = edges[-1 if second_order and path[-2:] == [rf, d] else path[-1]]
        path.append(int(np.searchsorted(row, u * row[-1], side="right")))
    test = smp.classical.markov_test(pd.DataFrame({"state": path, "duration": 1.0}), seed=seed)
    return [test["p_value"], test["chi2_p_value"], test["paper_p_value"]]


def markov(repeats: int = 1000) -> str:
    rows = []
    for name, spells, second_order in (
        ("Markov", 800, False),
        ("Markov", 3892, False),
        ("second-order", 3892, True),
        ("second-order", 12_000, True),
    ):
        p_values = np.array(
            repeat(markov_p_values, [(spells, second_order, r) for r in range(repeats)])
        )
        rows.append(
            [name, f"{spells:,}", repeats, *(rate(column <= 0.05) for column in p_values.T)]
        )
    return table(
        [
            "chain",
            "stays",
            "chains",
            "simulated null",
            "χ², right degrees of freedom",
            "the paper's",
        ],
        rows,
    )
