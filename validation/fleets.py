"""Fleets whose units differ: the real escalators, and simulated fleets whose truth is known."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_smp as smp
from bayes_smp.data.inputs import prepare
from bayes_smp.data.totals import Totals
from bayes_smp.model.pooling import choose_pooling
from bayes_smp.questions.answers import posterior_of
from validation.common import holds, rate, repeat, table

ESCALATORS = Path(__file__).parents[2] / "shared" / "data" / "escalators.csv"
WATCHED = ["ON", "BROKEN", "INSPECTION"]
LIMITS = [0.025, 0.975]
DEPOT_RATIO, AGE_RATIO = 1.5, 0.95


@cache
def escalators() -> pd.DataFrame:
    if not ESCALATORS.is_file():
        raise SystemExit(
            f"This part needs the escalator log at {ESCALATORS}; see docs/validation.md."
        )
    rows = pd.read_csv(ESCALATORS)
    return rows.assign(time=pd.to_datetime(rows["time"], format="ISO8601"))


def _share_intervals(case: tuple[int, int]) -> tuple:
    """Return the default fit's shares. A hierarchical fit's owe nothing to the mixtures."""
    size, seed = case
    rng, rows = np.random.default_rng([7, seed]), escalators()
    some = rows[rows["escalator"].isin(rng.choice(rows["escalator"].unique(), size, replace=False))]
    prepared = prepare(
        some, {"window": ("start", str(rows["time"].max())), "seed": seed, "cores": 1}
    )
    log = prepared.log
    totals = Totals.of(log)
    hierarchical = choose_pooling(log, prepared.study)[0].included
    shapes = {"components": 1, "family": "gamma"} if hierarchical else {}
    time = posterior_of(smp.fit(log, seed=seed, cores=1, **shapes)).process.shares
    resampled = totals.time[rng.integers(size, size=(4000, size))].sum(axis=1)
    watched = [log.states.index(name) for name in WATCHED]
    return [
        np.quantile(t / t.sum(axis=1, keepdims=True), LIMITS, axis=0).T[watched]
        for t in (time, resampled)
    ], hierarchical


def samples(repeats: int = 100) -> str:
    truth = smp.read_log(escalators()).summary()["observed_share"][WATCHED]
    rows = []
    chosen = []
    for size, count in ((60, repeats), (40, min(repeats, 30))):
        cases = [(size, seed) for seed in range(count)]
        found, hierarchical = zip(*repeat(_share_intervals, cases), strict=True)
        chosen += hierarchical
        for s, name in enumerate(WATCHED):
            ours, theirs = np.array(found)[:, :, s].transpose(1, 0, 2)
            covered = [rate(holds(limits, truth[name])) for limits in (ours, theirs)]
            width = np.diff(ours).mean() / np.diff(theirs).mean()
            rows.append(
                [f"{count} of {size}", name, f"{truth[name]:.4f}", *covered, f"{width:.2f}"]
            )
    header = ["samples", "state", "whole fleet's share", "covered", "covered by resampling units"]
    note = f"The hierarchical model was chosen for {sum(chosen)} of the {len(chosen)} samples."
    return f"{table([*header, 'mean width over that of resampling'], rows)}\n\n{note}"


def simulated_fleet(
    rng: np.random.Generator, units: int = 40, spread: float = 0.3, effects: bool = True
) -> tuple[pd.DataFrame, pd.Series]:
    """A log and each unit's true readiness.

    Units' effects are log-normal and logit-normal, which the model's are not.
    """
    rows, truth = [], {}
    for unit in range(units):
        south, age = unit % 2, int(rng.integers(1, 13))
        means = np.array([100, 8, 3]) * rng.lognormal(0, spread, 3)
        means *= [AGE_RATIO ** (age - 6), DEPOT_RATIO**south, 1] if effects else 1
        odds = 1.5 * rng.lognormal(0, spread)
        fails = odds / (1 + odds)
        truth[f"u{unit:02}"] = means[0] / (means @ [1, fails, 1 - fails])
        for _ in range(25):
            down = 1 if rng.random() < fails else 2
            stays = means[0] * rng.gamma(1.5, 1 / 1.5), means[down] * rng.lognormal(-0.32, 0.8)
            rows += [
                (f"u{unit:02}", ["up", "repair", "service"][s], t, ["north", "south"][south], age)
                for s, t in zip((0, down), stays, strict=True)
            ]
    return pd.DataFrame(rows, columns=["unit", "state", "duration", "depot", "age"]), pd.Series(
        truth
    )


# The mixtures give only the shapes of the laws, which these answers do not use.
QUICK = {"ready": "up", "cores": 1, "components": 1, "family": "gamma", "draws": 500}


@cache
def _population_truths() -> np.ndarray:
    return simulated_fleet(np.random.default_rng(8), units=20_000)[1].to_numpy()


def _recovered(seed: int) -> list[float]:
    log, truth = simulated_fleet(np.random.default_rng([8, seed]))
    result = smp.fit(log, covariates="depot,age", seed=seed, **QUICK)
    limits, effects = ["lower", "upper"], result.covariate_effects().droplevel("term").sort_index()
    spread, everyone = result.unit_spread(), _population_truths()
    return [
        holds(result.units().loc[truth.index, limits], truth.to_numpy()).mean(),
        holds(spread.loc["fleet_average", limits], everyone.mean()),
        holds(spread.loc["new_unit", limits], everyone).mean(),
        holds(effects.loc[("depot", "time_ratio", "repair"), limits], DEPOT_RATIO),
        holds(effects.loc[("age", "time_ratio", "up"), limits], AGE_RATIO),
        holds(effects.loc[("depot", "time_ratio", "up"), limits], 1.0),
    ]


def _widths(seed: int) -> list[float]:
    log, _ = simulated_fleet(np.random.default_rng([9, seed]), spread=0, effects=False)
    fits = [
        smp.fit(log, ready="up", pooling=pooling, seed=seed, cores=1, draws=500).to_dict()
        for pooling in ("hierarchical", "pooled")
    ]
    prepared = prepare(log, {})
    return [
        *(f["indices"]["readiness"]["upper"] - f["indices"]["readiness"]["lower"] for f in fits),
        choose_pooling(prepared.log, prepared.study)[0].included,
    ]


def recovery(repeats: int = 100) -> str:
    found = np.array(repeat(_recovered, range(repeats)), float).T
    names = [
        "each unit's readiness",
        "the fleet's average",
        "a new unit",
        "time ratio of a depot, 1.5",
        "time ratio of a year of age, 0.95",
        "a time ratio of 1",
    ]
    rows = [
        [name, f"{100 * row.mean():.1f}% ± {100 * row.std() / np.sqrt(row.size):.1f}"]
        for name, row in zip(names, found, strict=True)
    ]
    hierarchical, pooled, chosen = np.array(repeat(_widths, range(repeats // 4))).T
    return (
        f"{table([f'over {repeats} fleets', 'covered'], rows)}\n\nOn {chosen.size} fleets of "
        f"identical units, the hierarchical model was chosen for {chosen.sum():.0f}. Forced, its "
        f"interval was {(hierarchical / pooled).mean():.2f} times as wide as the pooled one."
    )


def watched_fleet(
    rng: np.random.Generator, overhauls: float, units: int = 40
) -> tuple[pd.DataFrame, np.ndarray]:
    """A log that is steady from hour 3,000 to 6,000, and the long-run shares of up, repair and
    overhaul by unit.

    The whole fleet has about `overhauls` of them in that time.
    """
    means = np.array([100, 8, 300]) * rng.lognormal(0, 0.3, (units, 3))
    chance = overhauls / (40 * 27) * rng.lognormal(-0.125, 0.5, units)
    time = means * np.column_stack([np.ones(units), 1 - chance, chance])
    down = 1 + (rng.random((units, 200)) < chance[:, None])
    states = np.stack([0 * down, down], axis=2).reshape(units, -1)
    stays = np.take_along_axis(means, states, axis=1) * rng.lognormal(-0.32, 0.8, states.shape)
    log = pd.DataFrame(
        {
            "unit": np.repeat(range(units), states.shape[1]),
            "state": np.array(["up", "repair", "overhaul"])[states.ravel()],
            "time": (stays.cumsum(axis=1) - stays).ravel(),
        }
    )
    return log, time / time.sum(axis=1, keepdims=True)


def _rare_intervals(case: tuple[int, int]) -> np.ndarray:
    overhauls, seed = case
    rows, _ = watched_fleet(np.random.default_rng([10, *case]), overhauls)
    prepared = prepare(rows, {"window": (3000, 6000), "seed": seed, "cores": 1, "chains": 2})
    log = prepared.log
    if "overhaul" not in log.states or not log.counts.any(axis=1).all():
        return np.full((2, 2), np.nan)
    result = smp.fit(log, pooling="hierarchical", seed=seed, chains=2, **QUICK | {"draws": 1000})
    shares = posterior_of(result).process.shares
    return np.quantile(
        shares[:, [log.states.index("up"), log.states.index("overhaul")]], LIMITS, axis=0
    ).T


def rare(repeats: int = 150) -> str:
    rows = []
    for overhauls in (4, 12):
        truth = watched_fleet(np.random.default_rng(10), overhauls, 10_000)[1].mean(axis=0)
        found = np.array(repeat(_rare_intervals, [(overhauls, seed) for seed in range(repeats)]))
        found = found[~np.isnan(found[:, 0, 0])]
        rows.append(
            [
                overhauls,
                len(found),
                rate(holds(found[:, 0], truth[0])),
                rate(holds(found[:, 1], truth[2])),
            ]
        )
    return table(
        ["overhauls expected", "logs that show one", "up share covered", "overhaul share covered"],
        rows,
    )
