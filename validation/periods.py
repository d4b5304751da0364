"""Intervals for the long run and the next period, on simulated systems, changing and steady."""

import numpy as np
import pandas as pd

from bayes_smp.data.inputs import prepare
from bayes_smp.inference.pipeline import fit_posterior
from bayes_smp.model.levels import LevelCourse
from bayes_smp.questions.next_period import ComingPeriod, PeriodRequest
from validation.changing_systems import AHEAD, Fleet, Patches, PoliceCar
from validation.common import holds, rate, repeat, table
from validation.two_states import takacs_chance, two_state_study

LIMITS = [0.025, 0.975]
# Fewer draws than usual, and the usual model.
SHORT_RUN = {"ready": "Up", "cores": 1, "chains": 2, "draws": 500, "ess": 100}

# Each has the part of the repeats that it gets.
WANDERING = {
    "25 units, failure rate: sd 0.5, correlation 0.8": (Fleet(0.5), 1),
    "sd 0.2, correlation 0.8": (Fleet(0.2), 1 / 3),
    "sd 0.8, correlation 0.3": (Fleet(0.8, correlation=0.3), 1 / 3),
    "sd 0.4, correlation 0.93": (Fleet(0.4, correlation=0.93), 1 / 3),
    "both rates, sd 0.35; Weibull shape 2": (Fleet(0.35, 0.35, up_shape=2), 1 / 3),
    "one unit, patches that end with chance 0.07": (Patches(), 1),
    "chance 0.02": (Patches(0.02), 1 / 3),
    "chance 0.2": (Patches(0.2), 1 / 3),
    "chance 0.07, milder: bad patches of 90 h and 6 h": (Patches(bad=(90, 6)), 1 / 3),
}
STEADY = {
    "25 units for two years": (Fleet(), 1 / 2),
    "10 units for a year; Weibull shape 0.6, outages' σ 1.6": (
        Fleet(units=10, weeks=52, up_shape=0.6, repair_sigma=1.6),
        1 / 2,
    ),
    "one unit, 400 cycles": (Patches(bad=(150, 4)), 1 / 2),
    "one unit, 60 cycles": (Patches(bad=(150, 4), cycles=60), 1 / 2),
    "the police car, 3,892 stays": (PoliceCar(), 1 / 3),
}
LASTING = {
    "25 units; the failure rate rises by half, evenly": (Fleet(rise=0.4), 1 / 5),
    "it rises by half in one step": (Fleet(rise=0.4, in_a_step=True), 1 / 5),
    "it doubles in one step, and wanders with sd 0.2": (
        Fleet(0.2, rise=0.7, in_a_step=True),
        1 / 5,
    ),
    "outages of 3 days halve in one step; times are rounded to days": (
        Fleet(in_a_step=True, repair_rise=0.7, mean_repair=72, rounded_to=24),
        1 / 5,
    ),
}
SYSTEMS = WANDERING | STEADY | LASTING


def _judged(case: tuple[str, int]) -> dict[str, float]:
    name, seed = case
    system, _ = SYSTEMS[name]
    simulated = system(np.random.default_rng([14, list(SYSTEMS).index(name), seed]))
    posterior = fit_posterior(
        prepare(simulated.log, SHORT_RUN | simulated.options | {"seed": seed})
    )
    up = posterior.up_states(None)
    limits = np.quantile(posterior.process.shares @ up, LIMITS)
    unshifted = np.quantile(posterior.dynamics.as_fitted.shares @ up, LIMITS)
    coming = ComingPeriod(posterior, PeriodRequest(period=AHEAD), futures=600)
    course = LevelCourse.of(posterior.dynamics, posterior.index(None))
    return {
        "held": holds(limits, simulated.long_run),
        "held as steady": holds(unshifted, simulated.long_run),
        "widening": np.ptp(limits) / np.ptp(unshifted),
        "next held": holds(np.quantile(coming.shares, LIMITS), simulated.achieved),
        "wandering": course is not None and course.kind == "wandering",
        "lasting": course is not None and course.kind in ("step", "trend"),
        "pooled": posterior.dynamics.fleet is None,
    }


def _runs(systems: dict, repeats: int) -> dict[str, pd.DataFrame]:
    for system, _ in systems.values():
        system.long_run()  # Found once, before the work is shared out.
    return {
        name: pd.DataFrame(repeat(_judged, [(name, seed) for seed in range(round(part * repeats))]))
        for name, (_, part) in systems.items()
    }


def wandering(repeats: int = 300) -> str:
    rows = [
        [
            name,
            len(run),
            rate(run["held"]),
            rate(run["held as steady"]),
            f"{run['widening'].median():.1f}",
            rate(run["next held"]),
            rate(run["lasting"]),
        ]
        for name, run in _runs(WANDERING, repeats).items()
    ]
    header = ["simulated system", "logs", "long run held", "held if pooled and steady"]
    return table(
        [*header, "width over that", "next 30 days held", "taken for a step or trend"], rows
    )


def steady(repeats: int = 300) -> str:
    rows = [
        [
            name,
            len(run),
            rate(run["held"]),
            rate(run["held as steady"]),
            f"{run['widening'][run['pooled']].mean():.3f}",
            rate(run["next held"]),
            rate(run["wandering"] | run["lasting"]),
        ]
        for name, run in _runs(STEADY, repeats).items()
    ]
    header = ["simulated system", "logs", "long run held", "held if pooled and steady"]
    return table([*header, "width over that", "next 30 days held", "any change announced"], rows)


def lasting(repeats: int = 300) -> str:
    rows = [
        [name, len(run), rate(run["lasting"]), rate(run["wandering"]), rate(run["next held"])]
        for name, run in _runs(LASTING, repeats).items()
    ]
    header = ["simulated system", "logs", "step or trend announced", "taken for wandering"]
    return table([*header, "next 30 days held"], rows)


def takacs(repeats: int = 20_000) -> str:
    """Compare chances of 720 h from a fresh up stay with the exact series of Takács (1957)."""
    rows = []
    for shapes in ((1, 1), (2, 0.25), (4, 4)):
        posterior = fit_posterior(two_state_study(*shapes))
        shares = ComingPeriod(posterior, PeriodRequest(period=720), futures=repeats).shares
        for target in (0.9, 0.95, 0.98):
            exact = takacs_chance(*shapes, target)
            found = (shares >= target).mean()
            error = np.sqrt(exact * (1 - exact) / repeats)
            cells = [f"{exact:.4f}", f"{found:.4f}", f"{(found - exact) / error:+.1f}"]
            rows.append([f"{shapes[0]:g} and {shapes[1]:g}", f"{target:.0%}", *cells])
    return table(["gamma shapes", "target", "exact", "simulated", "difference, in errors"], rows)
