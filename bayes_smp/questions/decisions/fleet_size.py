"""How many units to own, so that enough of them are ready."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Annotated

import numpy as np
import pandas as pd
import scipy
from pydantic import Field

from bayes_smp._shared.arrays import Bools, Floats
from bayes_smp._shared.spelling import option
from bayes_smp._shared.timeunits import factor
from bayes_smp.data.counted_time import clock_of
from bayes_smp.data.periods import TimeAxis
from bayes_smp.data.sightings import UNKNOWN, Present
from bayes_smp.errors import DoesNotApply, InputError, counted
from bayes_smp.inference.posterior import Posterior
from bayes_smp.model.dynamics import Dynamics
from bayes_smp.questions.counts import MOST_UNITS
from bayes_smp.questions.decisions.crews import units_in_service, with_queue
from bayes_smp.questions.decisions.decision import Decision, gain_columns
from bayes_smp.questions.futures import MOST_STAYS
from bayes_smp.study.options import with_options
from bayes_smp.study.values import argument

_DRAWS = 100
_FUTURES_OF_A_DRAW = 4
_MOMENTS = 400  # at which each future's ready units are counted
_STAYS_OF_A_UNIT = 60  # in one future, where no calendar sets its length
_MOST_STAYS_OF_A_FUTURE = 10_000
_WARM_UP = 0.1  # of a future, in which any queue builds up
_ROWS_AROUND = 3
_LONE_TIME = re.compile(r"(?<![-–\d:])(\d{1,2}):(\d\d)(?![-–\d]|\s*[-–])")

# For a size of the fleet, the chance under each draw that enough units are ready.
Chances = Callable[[int], Floats]


def plan_size(
    posterior: Posterior, index: str | None, need: int, confidence: float, hours: str | None
) -> Decision:
    """Find the least size whose chance, on average over the posterior, reaches the confidence."""
    need = argument("need", need, Annotated[int, Field(ge=1, le=MOST_UNITS)])
    confidence = argument("confidence", confidence, Annotated[float, Field(gt=0, lt=1)])
    if posterior.study.model.crews:
        posterior = with_queue(posterior)
    if not posterior.process.has_long_run:
        raise DoesNotApply(posterior.process.why_no_long_run())
    ready = posterior.ready_states(index)
    if hours is not None:
        study = with_options(posterior.study, {"hours": _as_shifts(hours)})
        posterior = replace(posterior, study=study)
    chances = cache(_chances_for(posterior, ready, need))

    def least(is_enough: Callable[[Floats], bool]) -> float:
        guess = need / max(float((posterior.shares @ ready).mean()), 1e-9)
        return _least_size(lambda size: is_enough(chances(size)), need, int(guess))

    size = least(lambda by_draw: by_draw.mean() >= confidence)
    if np.isinf(size):
        cure = "Add a crew" if posterior.dynamics.workshop else "Shorten the outages"
        raise InputError(
            f"No fleet has {need:,} ready with that chance. {cure}, or lower {option('need')}."
        )
    size = int(size)
    best = {"units": size, "chance": chances(size).mean(), "lower": np.nan, "upper": np.nan}
    if not posterior.is_point:
        low, high = posterior.summariser.tails
        best["lower"] = least(lambda by_draw: (by_draw >= confidence).mean() > low)
        best["upper"] = least(lambda by_draw: (by_draw >= confidence).mean() >= high)
    best["confidence"] = confidence

    sizes = set(range(max(size - _ROWS_AROUND, need), size + _ROWS_AROUND + 1))
    today = units_in_service(posterior.log) if posterior.log else posterior.study.log.units
    if today and today >= need:
        best |= {"today": today, "chance_today": chances(today).mean()}
        best |= gain_columns(posterior, "gain", chances(size) - chances(today))
    by_size = np.column_stack([chances(each) for each in sorted(sizes)])
    return Decision(
        kind="size",
        best=pd.DataFrame([best], pd.Index([need], name="need")),
        table=posterior.summariser.table(by_size, pd.Index(sorted(sizes), name="units")),
        assumptions=_assumptions(posterior, hours),
    )


def _as_shifts(hours: str) -> str:
    """Let a lone time of day, as in "Mon-Fri 06:00", stand for the minute that follows it."""

    def its_minute(found: re.Match[str]) -> str:
        hour, minute = divmod(60 * int(found[1]) + int(found[2]) + 1, 60)
        return f"{found[0]}-{hour:02}:{minute:02}"

    shifts = _LONE_TIME.sub(its_minute, hours.strip())
    return f"daily {shifts}" if shifts[:1].isdigit() else shifts


def _least_size(is_enough: Callable[[int], bool], need: int, guess: int) -> float:
    """Search by growing steps and then by bisection. A fleet four times the guess is the limit."""
    too_few = need - 1
    size = max(guess, need)
    step = max(guess // 10, 1)
    while not is_enough(size):
        if size > min(4 * guess + 20, MOST_UNITS):
            return np.inf
        too_few = size
        size += step
        step *= 2
    while size - too_few > 1:
        middle = (too_few + size) // 2
        if is_enough(middle):
            size = middle
        else:
            too_few = middle
    return size


def _chances_for(posterior: Posterior, ready: Bools, need: int) -> Chances:
    """Return the binomial chances of like, independent units, or else simulated ones."""
    dynamics = posterior.dynamics.settled()
    if not (dynamics.fleet or dynamics.calendar or dynamics.workshop):
        share = (posterior.shares @ ready).clip(0, 1)
        return lambda size: scipy.stats.binom.sf(need - 1, size, share)

    if dynamics.calendar:
        dynamics = replace(dynamics, calendar=dynamics.calendar.at_instants())
    largest = np.zeros((0, 0))

    def simulated(size: int) -> Floats:
        nonlocal largest
        if dynamics.workshop:  # Each unit lengthens the others' waits.
            return _chances_by_size(posterior, dynamics, ready, need, size)[:, -1]
        if size > largest.shape[1]:  # Any part of a larger fleet is a fleet too.
            largest = _chances_by_size(posterior, dynamics, ready, need, size + size // 3 + 5)
        return largest[:, size - 1]

    return simulated


def _chances_by_size(
    posterior: Posterior, dynamics: Dynamics, ready: Bools, need: int, size: int
) -> Floats:
    """Return the chance that `need` of the first n units are ready, as (draws, n − 1).

    The units are the fleet's own in a random order, and then more like them.
    """
    moments = _moments(posterior, dynamics, size)
    rng = posterior.rng("fleet size")
    own = len(dynamics.fleet.totals) if dynamics.fleet else 1
    draws = np.linspace(0, len(dynamics) - 1, _DRAWS).round().astype(int)
    chances = np.empty((_DRAWS, size))
    for row, draw in enumerate(draws):
        present = Present.starting_in(np.full(size, UNKNOWN), partway=True)
        present = replace(present, unit=np.resize(rng.permutation(own), size))
        alike = np.full(_FUTURES_OF_A_DRAW, draw)
        paths = dynamics.futures_of(alike, present, moments[-1], rng, MOST_STAYS)
        counts = paths.is_in(ready, moments).cumsum(axis=1)
        chances[row] = (counts >= need).mean(axis=(0, 2))
    return chances.mean(axis=0, keepdims=True) if posterior.is_point else chances


def _moments(posterior: Posterior, dynamics: Dynamics, size: int) -> Floats:
    """Return times after the log that are evenly spread over the hours that count.

    Where rates wander, a future lasts a quarter of the log's length, to meet good and bad patches.
    """
    log = posterior.log
    horizon = _STAYS_OF_A_UNIT * dynamics.mean_stay
    if dynamics.calendar and log:
        affordable = _MOST_STAYS_OF_A_FUTURE / size * dynamics.mean_stay
        horizon = min(TimeAxis.of(log).span / 4, affordable)
    levels = (np.arange(_MOMENTS) + 0.5) / _MOMENTS
    if not posterior.study.has_hours:
        return horizon * (_WARM_UP + (1 - _WARM_UP) * levels)

    unit = posterior.study.time_unit
    clock = clock_of(posterior.study, log)
    assert log is not None
    horizon = min(max(horizon, 2 * factor("w", unit)), factor("y", unit))
    minutes = np.arange(_WARM_UP * horizon, horizon, factor("min", unit))
    open_time = clock(TimeAxis.of(log).last + minutes)
    return np.interp(open_time[0] + levels * np.ptp(open_time), open_time, minutes)


def _assumptions(posterior: Posterior, hours: str | None) -> str:
    dynamics = posterior.dynamics
    when = f"at {hours}" if hours else "at any time"
    if not hours and posterior.study.has_hours:
        when = "in service hours"
    units = "differ as today's do" if dynamics.fleet else "are alike"
    swings = "share their good and bad patches" if dynamics.calendar else "fail independently"
    repairs = "repairs take as long as today, however many units there are"
    if dynamics.workshop and dynamics.workshop.crews:
        repairs = f"all queue for {counted(dynamics.workshop.crews, 'crew')}"
    return (
        f"Units are counted {when}, at today's rates, and an excused one is not ready. They "
        f"{units} and {swings}, and {repairs}."
    )
