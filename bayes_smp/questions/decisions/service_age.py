"""The best age for a service or a replacement, by cost or by readiness.

This is age replacement (Barlow and Hunter, 1960). A unit is renewed at the age T for the cost c_p,
or at a failure before it for c_f. With F the law of its life X, the cost in a unit of up time is

    C(T) = (c_p (1 − F(T)) + c_f F(T)) / E min(X, T)

The best T is that of the least posterior mean of C, so it allows for the doubt about the law.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
import scipy

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.spelling import option
from bayes_smp._shared.timeunits import human
from bayes_smp.data.sightings import log_observations
from bayes_smp.errors import Caution, DoesNotApply, InputError
from bayes_smp.inference.posterior import Posterior
from bayes_smp.model.schedules import services_in
from bayes_smp.process.families import FIXED
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.process import Process
from bayes_smp.process.service import Schedule, System, exits_of
from bayes_smp.questions.decisions.decision import Decision, gain_columns
from bayes_smp.study.refusals import refusal
from bayes_smp.study.values import Positive, argument

_MOST_DRAWS = 400
_AGES = np.geomspace(0.01, 10, 70)  # that are tried, over the mean life
_NEVER = 1e6  # likewise: an age that no unit reaches
_WORTH_A_SERVICE = 1e-3  # the least part of the loss that a service must save
_OUTLIVING = 0.05  # With fewer lives beyond the oldest seen, nothing rests on what lies there.
_LEVEL = 0.01
_SHOWN_AGES = (0.5, 0.7, 0.85, 1, 1.2, 1.5, 2)  # over the best one

# For an age, each draw's loss: a cost rate, or the share of time that is not ready.
Loss = Callable[[float], Floats]


def plan_interval(
    posterior: Posterior, index: str | None, planned: float | None, failure: float | None
) -> Decision:
    """Find the age with the least expected loss, and set it beside today's practice."""
    if (planned is None) != (failure is None):
        raise InputError(f"Give both {option('planned')} and {option('failure')}, or neither.")
    everything = posterior.dynamics.system
    size = len(everything.unserviced)
    system = everything[np.unique(np.linspace(0, size - 1, _MOST_DRAWS).astype(int))]
    schedule = _schedule_to_move(posterior, system, index, by_cost=planned is not None)
    loss_under = _loss_of(posterior, system, index, planned, failure)
    life = system.unserviced.law(schedule.state)
    mean_life = float(np.median(life.mean))

    def loss(age: float) -> Floats:
        return loss_under(schedule.due_at(min(age, _NEVER * mean_life)))

    ages = mean_life * _AGES
    losses = np.column_stack([loss(age) for age in ages])
    never = loss(np.inf)
    best = _best_on_average(loss, ages, losses, never)
    has_schedule = schedule in system.schedules
    today = float(np.median(schedule.age.mean)) if has_schedule else np.inf
    loss_today = loss_under(schedule) if has_schedule else never

    lower = upper = np.nan
    if not posterior.is_point:
        own_best = _best_of_each_draw(ages, losses, never)
        lower, upper = np.quantile(own_best, posterior.summariser.tails, method="nearest")
    oldest = _oldest_seen(posterior, schedule.state)
    is_open = bool(np.isfinite(oldest) and life.survival(oldest).mean() > _OUTLIVING)
    by_cost = planned is not None
    row = {
        "best": best,
        "lower": lower,
        "upper": upper,
        "cost_rate": loss(best).mean() if by_cost else np.nan,
        "readiness": np.nan if by_cost else 1 - loss(best).mean(),
        **gain_columns(
            posterior, "saving", 1 - loss(best) / loss_today if by_cost else loss_today - loss(best)
        ),
        "today": today,
        "oldest_seen": oldest,
        "extrapolated": bool(best > oldest and is_open),
    }

    centre = next(age for age in (best, today, mean_life) if np.isfinite(age))
    shown = np.append(centre * np.array(_SHOWN_AGES), np.inf)
    values = np.column_stack([loss(age) if by_cost else 1 - loss(age) for age in shown])
    table = posterior.summariser.table(values, pd.Index(shown, name="age"))
    table["failing"] = np.append(1 - life.survival(shown[:-1]).mean(axis=0), 1.0)
    table["extrapolated"] = (shown > oldest) & is_open
    name = system.unserviced.states[schedule.state]
    counted_as = "Costs are per unit of up time." if by_cost else "Time in service is not ready."
    return Decision(
        kind="interval",
        best=pd.DataFrame([row], pd.Index([name], name="state")),
        table=table,
        assumptions=(
            f"Age is the unbroken time in {name!r}. A service and a repair each make a unit as "
            f"good as new, and one age serves all units. {counted_as}"
        ),
        cautions=(*_not_as_new(posterior, schedule.state), *_beyond_the_ages(posterior, row)),
    )


def _schedule_to_move(
    posterior: Posterior, system: System, index: str | None, by_cost: bool
) -> Schedule:
    """Return the one schedule, or for costs alone a new one in the state that holds the lives."""
    if len(system.schedules) == 1:
        return system.schedules[0]
    if system.schedules or not by_cost:
        raise refusal("interval-without-service", "This best interval")
    process = system.unserviced
    state = _state_of_lives(posterior, process, index)
    process.require_shapes(np.arange(len(process.states)) == state)
    any_age = Mixture.of(np.ones((len(process), 1)), 1.0, 0.0, FIXED)
    return Schedule(state, any_age, np.zeros(process.means.shape))


def _state_of_lives(posterior: Posterior, process: Process, index: str | None) -> int:
    working = ~process.absorbing
    if working.sum() > 1 and posterior.study.indices:
        working = working & posterior.index(index).up
    if working.sum() != 1:
        raise DoesNotApply(
            "A best age needs one state whose stays are the lives. Name it alone with "
            f"{option('ready')}, or join the working states with {option('rename')}."
        )
    return int(working.argmax())


def _loss_of(
    posterior: Posterior,
    system: System,
    index: str | None,
    planned: float | None,
    failure: float | None,
) -> Callable[[Schedule], Floats]:
    process = system.unserviced
    if planned is None:
        ready = posterior.index(index).weights

        def not_ready(schedule: Schedule) -> Floats:
            jumps, means = system.with_schedule(schedule).jumps_and_means()
            time = Process(process.states, jumps, process.stays).visit_shares * means
            return 1 - time @ ready / time.sum(axis=1)

        return not_ready
    of_service = argument("planned", planned, Positive)
    of_failure = argument("failure", failure, Positive)

    def cost_rate(schedule: Schedule) -> Floats:
        exits = exits_of(process, schedule)
        return (of_service * exits.service_chance + of_failure * exits.failure_chance) / exits.mean

    return cost_rate


def _best_on_average(loss: Loss, ages: Floats, losses: Floats, never: Floats) -> float:
    """Return the age with the least mean loss; infinity if running to failure is as good."""
    at = int(losses.mean(axis=0).argmin())
    if losses[:, at].mean() > (1 - _WORTH_A_SERVICE) * never.mean():
        return np.inf
    bounds = ages[[max(at - 1, 0), min(at + 1, ages.size - 1)]]
    found = scipy.optimize.minimize_scalar(
        lambda age: loss(age).mean(), bounds=bounds, options={"xatol": 1e-6 * ages[at]}
    )
    return float(found.x)


def _best_of_each_draw(ages: Floats, losses: Floats, never: Floats) -> Floats:
    """Place each draw's least loss on a parabola, in log age, through the three nearest ages."""
    at = losses.argmin(axis=1).clip(1, ages.size - 2)
    left, middle, right = (losses[np.arange(at.size), at + side] for side in (-1, 0, 1))
    steps = (left - right) / np.maximum(2 * (left - 2 * middle + right), 1e-300)
    best = ages[at] * (ages[1] / ages[0]) ** steps.clip(-1, 1)
    return np.where(losses.min(axis=1) > (1 - _WORTH_A_SERVICE) * never, np.inf, best)


def _oldest_seen(posterior: Posterior, state: int) -> float:
    log = posterior.log
    if log is None or log.inspections is not None:
        return np.inf
    return float(log_observations(log).time[log.codes("state") == state].max(initial=0.0))


def _beyond_the_ages(posterior: Posterior, row: dict[str, float]) -> Iterator[Caution]:
    if row["extrapolated"]:
        oldest = human(row["oldest_seen"], posterior.study.time_unit)
        yield Caution(
            "extrapolation",
            f"No unit was seen beyond an age of {oldest}, so this advice rests on the tail of the "
            "fitted law. Try a longer interval on a few units first.",
        )


def _not_as_new(posterior: Posterior, state: int) -> Iterator[Caution]:
    """Test whether lives that follow a service fail sooner than those that follow a repair.

    They would if a service left some wear behind. This is the log-rank test. Units that differ
    work against it, since the frail ones have more lives after a repair.
    """
    log = posterior.log
    if log is None or log.is_counted or state not in posterior.model.serviced:
        return
    rows = np.flatnonzero(log.codes("state") == state)
    by_service = services_in(log, posterior.model.schedules)[rows]
    failed = (log.codes("next_state")[rows] >= 0) & ~by_service
    time = log.spells["duration"].to_numpy()[rows]
    follows = np.diff(log.codes("unit")[rows]) == 0
    groups = [np.flatnonzero(follows & ended[:-1]) + 1 for ended in (by_service, failed)]
    if not all(failed[group].any() for group in groups):
        return
    lives = [scipy.stats.CensoredData.right_censored(time[g], ~failed[g]) for g in groups]
    if scipy.stats.logrank(*lives, alternative="greater").pvalue < _LEVEL:
        serviced, repaired = (failed[group].mean() for group in groups)
        yield Caution(
            "not-as-new",
            f"A service does not make a unit as good as new: {serviced:.0%} of the lives after "
            f"one end in failure, against {repaired:.0%} after a repair. So more frequent service "
            "will gain less than this answer says.",
            log.states[state],
        )
