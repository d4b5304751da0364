"""Stays that depend on their destination, states that were never left, and logs with no failure."""

import numpy as np
from scipy import special, stats

import bayes_smp as smp
from bayes_smp.data.inputs import prepare
from bayes_smp.model.specification import specify
from bayes_smp.questions.answers import posterior_of
from validation import observed_systems as systems
from validation.common import holds, rate, repeat, table
from validation.observed_systems import Serviced
from validation.police_logs import random_log

QUICK = {"chains": 2, "draws": 400, "cores": 1, "time_unit": "d"}
LIMITS = [0.025, 0.975]
SERVICED = {
    "service at 30 d; Weibull(45 d, 2) lives": (Serviced(), 600, 1.0),
    "the same from 40 cycles": (Serviced(), 40, 1.0),
    "service at 30 ± 0.5 d": (Serviced(slack=0.5), 600, 0.5),
    "at 30 ± 4 d": (Serviced(slack=4.0), 600, 0.5),
    "one service in ten is put off; log-logistic lives": (
        Serviced(life=stats.fisk(3, scale=35.0), skipped=0.1),
        600,
        0.5,
    ),
    "at 30 ± 4 d, from 25 cycles": (Serviced(slack=4.0), 25, 1.0),
}


def _serviced_limits(case):
    name, seed = case
    machine, cycles, _ = SERVICED[name]
    log = machine.log(np.random.default_rng([15, seed]), cycles)
    process = posterior_of(smp.fit(log, seed=seed, **QUICK)).process
    up = process.position("Up")
    repair = process.position("Repair")
    failing = process.jumps[:, up, [repair]] * process.law_to(up, repair).survival([0, 20, 29, 31])
    soon = (failing[:, 2] - failing[:, 3]) / process.law(up).survival(29)[:, 0]
    draws = [failing[:, 0] - failing[:, 1], soon, process.shares[:, up]]
    return np.quantile(draws, LIMITS, axis=1).T, not process.has_one_law(up)


def serviced(repeats=200):
    rows = []
    for name, (machine, _, part) in SERVICED.items():
        found = repeat(_serviced_limits, [(name, seed) for seed in range(int(part * repeats))])
        limits, chosen = map(np.array, zip(*found, strict=True))
        held = holds(limits, machine.truth())
        rows.append([name, len(found), f"{chosen.mean():.0%}", *map(rate, held.T)])
    header = ["system", "logs", "by destination", "failure by 20 d", "within 2 d at 29 d", "share"]
    return table(header, rows)


def _wrongly_chosen(case):
    stays, rounding, seed = case
    log = random_log(np.random.default_rng([16, seed]), stays)
    log["duration"] = (log["duration"] / rounding).round() * rounding
    prepared = prepare(log, {"input_unit": "s"})
    model, _ = specify(prepared.log, prepared.study)
    return [bool(stay.destinations) for stay in model.stays if stay.dependence_p is not None]


def dependence(repeats=400):
    rows = []
    for stays, rounding in ((200, 1), (3892, 1), (3892, 600)):
        cases = [(stays, rounding, seed) for seed in range(repeats)]
        chosen = np.concatenate(repeat(_wrongly_chosen, cases))
        rows.append([f"{stays:,}", f"{rounding} s", repeats, f"{chosen.size:,}", rate(chosen)])
    return table(["stays", "rounded to", "logs", "states tested", "wrongly by destination"], rows)


def _lift_limits(seed):
    log, share = systems.lifts(np.random.default_rng([17, seed]))
    result = smp.fit(log, window=(0, 365), ready=["Up"], seed=seed, **QUICK)
    limits = result.summary()[["lower", "upper"]]
    stay = limits.loc["mean_sojourn", "Overhaul"]
    return (
        holds(limits.loc["index", "readiness"], share),
        holds(stay, systems.OVERHAUL.mean()),
        stay["upper"] / stay["lower"],
    )


def unfinished(repeats=200):
    share, stay, ratio = np.array(repeat(_lift_limits, range(repeats))).T
    header = ["fleets", "readiness held", "mean overhaul held", "its median upper/lower"]
    return table(header, [[repeats, rate(share), rate(stay), f"{np.median(ratio):.0f}"]])


def _chance_of_no_failure(shape, mean, first_stay):
    """Return the chance that ten units with Weibull lives all last through 1,000 h."""
    hazard = (1000 * special.gamma(1 + 1 / shape) / mean) ** shape
    one = np.exp(-hazard) if first_stay == "whole" else special.gammaincc(1 / shape, hazard)
    return one**10


def unfailed():
    """A bound misses only if nothing fails and the mean is below it. That worst case is exact."""
    shapes = (0.5, 0.7, 1.0, 1.5, 2.0, 3.0)
    rows = []
    for first_stay, name in (("cut", "already in use"), ("whole", "new")):
        result = smp.fit(systems.never_failing(), first_spell=first_stay, draws=25_000)
        bound = result.summary().loc[("mean_sojourn", "Up"), "lower"]
        for label, value in ((name, bound), (f"{name}: classical", 10_000 / -np.log(0.025))):
            held = [1 - _chance_of_no_failure(shape, value, first_stay) for shape in shapes]
            rows.append([label, f"{value:,.0f} h", *(f"{each:.1%}" for each in held)])
    return table(["units", "bound", *(f"shape {shape:g}" for shape in shapes)], rows)
