"""How the cost grows with the log and with the fleet, and what each decision takes."""

import json
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_smp as smp
from bayes_smp.data.sightings import UNKNOWN, Present
from bayes_smp.model.dynamics import Dynamics
from bayes_smp.model.paths import Workshop
from bayes_smp.questions.answers import posterior_of
from bayes_smp.questions.futures import MOST_STAYS
from benchmarks.timing import OURS, Cost, cost_header, load_sentence, timed
from validation.common import table
from validation.police_logs import READY, random_log, true_readiness


def _fit(log: pd.DataFrame, ready: list[str], repeats: int) -> tuple[Cost, list[str]]:
    """Time `check` and `fit` on the log. Return the fit's cost, and the cells under `_HEADER`."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "log.csv")
        log.to_csv(file, index=False)
        flags = ["--input-unit", "s", "--ready", ",".join(ready)]
        check = timed(*OURS, "check", file, *flags, repeats=repeats)
        fit = timed(*OURS, "fit", "--out", folder, file, *flags, repeats=repeats)
        summary = json.loads(Path(folder, "summary.json").read_text())
    index = summary["indices"]["readiness"]
    converged = all(warning["code"] != "not-converged" for warning in summary["warnings"])
    return fit, [
        *check.cells,
        *fit.cells,
        "yes" if converged else "no",
        f"{index['lower']:.4f} to {index['upper']:.4f}",
    ]


_HEADER = [*cost_header("`check`"), *cost_header("`fit`"), "converged", "95% interval of readiness"]


def spells(repeats: int = 3) -> str:
    timed(*OURS, "what-if", "police-car")  # so that the sampler is compiled
    rows = []
    for size in (10**4, 10**5, 10**6):
        _, cells = _fit(random_log(np.random.default_rng(size), size), READY, repeats)
        rows.append([f"{size:,}", *cells])
    truth = f"The true readiness is {true_readiness():.4f}."
    return f"{table(['stays', *_HEADER], rows)}\n\n{truth} {load_sentence()}"


def many_units_log(units: int) -> pd.DataFrame:
    """Return a simulated, dated log of units that differ, with about 100 stays each."""
    rng = np.random.default_rng(units)
    means = 3600 * np.array([100, 8, 3]) * rng.lognormal(0, 0.3, (units, 3))
    outages = 1 + (rng.random((units, 150)) < 0.4)
    state = np.stack([0 * outages, outages], axis=2).reshape(units, -1)
    stays = np.take_along_axis(means, state, axis=1) * rng.lognormal(-0.32, 0.8, state.shape)
    entered = stays.cumsum(axis=1) - stays
    watched = entered < 5200 * 3600
    return pd.DataFrame(
        {
            "unit": np.nonzero(watched)[0],
            "state": np.array(["up", "repair", "service"])[state[watched]],
            "time": entered[watched].round(),
        }
    )


def units(repeats: int = 1) -> str:
    timed(*OURS, "what-if", "police-car")  # so that the sampler is compiled
    rows = []
    costs = []
    for size in (1000, 10_000):
        log = many_units_log(size)
        cost, cells = _fit(log, ["up"], repeats)
        costs.append(cost)
        rows.append([f"{size:,}", f"{len(log):,}", *cells[:-1]])
    by_clock, by_cpu = costs[1].over(costs[0])
    return (
        f"{table(['units', 'stays', *_HEADER[:-1]], rows)}\n\nThe larger fit takes {by_clock} "
        f"times as long as the smaller, and {by_cpu} times the CPU. {load_sentence()}"
    )


def plans(repeats: int = 3) -> str:
    lines = [
        "fit bus-depot --out RESULTS",
        "forecast RESULTS",
        "plan size RESULTS --need 40 --hours 06:00",
        "plan crews RESULTS --workshop Repair --crews 4 --crew-cost 1 --down-cost 10",
        "plan interval RESULTS --planned 1 --failure 5",
    ]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for line in lines:
            words = [folder if word == "RESULTS" else word for word in line.split()]
            cost = timed(*OURS, *words, repeats=repeats)
            rows.append([f"`{line.partition(' RESULTS')[0].removesuffix(' --out')}`", *cost.cells])
    return table(["command", *cost_header()], rows)


def _seconds_to_simulate_month(dynamics: Dynamics, size: int) -> float:
    """Time 100 futures as a forecast makes them: a few at a time, here on one core."""
    queued = replace(dynamics, workshop=Workshop(("Repair",), size // 20, size))
    present = Present.starting_in(np.full(size, UNKNOWN), partway=True)
    present = replace(present, unit=np.arange(size) % 24)
    began = time.perf_counter()
    for _ in queued.simulate(present, 720.0, 100, np.random.default_rng(0), MOST_STAYS):
        pass
    return time.perf_counter() - began


def simulator(repeats: int = 5) -> str:
    """Time the simulator alone, on the depot's buses with a workshop that grows with them."""
    dynamics = posterior_of(smp.fit("bus-depot", draws=50)).changing
    sizes = (100, 1000, 10_000)
    # The sizes take turns, so that all meet the same load.
    seconds = [
        [_seconds_to_simulate_month(dynamics, size) for size in sizes] for _ in range(repeats)
    ]
    medians = np.median(seconds, axis=0)
    rows = [[f"{size:,}", f"{median:.3f}"] for size, median in zip(sizes, medians, strict=True)]
    return table(["units", "100 futures of 30 days, s"], rows)
