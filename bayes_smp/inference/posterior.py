"""All that a fit found, and how. `Result` is its public face."""

import platform
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from bayes_smp import __version__
from bayes_smp._shared.arrays import Bools, Floats, normalised
from bayes_smp._shared.parallel import usable_cores
from bayes_smp._shared.spelling import option
from bayes_smp._shared.streams import generator
from bayes_smp._shared.timeunits import canonical_unit, factor
from bayes_smp.data.counted_time import AllHours, clock_of, require_counted_time
from bayes_smp.data.hands_on import hands_on_log
from bayes_smp.data.inputs import Prepared
from bayes_smp.data.log import Log
from bayes_smp.data.periods import ReportingPeriod
from bayes_smp.data.sightings import require_exact_changes
from bayes_smp.errors import Caution, DoesNotApply, InputError, require_known
from bayes_smp.inference import convergence
from bayes_smp.inference.index_warnings import NO_OUTAGE, index_cautions
from bayes_smp.inference.problem import Paces, Problem
from bayes_smp.model.calendar.effect import Calendar
from bayes_smp.model.calendar.estimation import about_long_run, choose_calendar, fit_calendar
from bayes_smp.model.dynamics import Dynamics
from bayes_smp.model.model import CALENDAR, Model
from bayes_smp.model.open_hours import open_parts
from bayes_smp.model.paths import Workshop
from bayes_smp.model.schedules import log_of_lives
from bayes_smp.process.indices import Index
from bayes_smp.process.process import Process
from bayes_smp.study.options import check_references, with_options
from bayes_smp.study.refusals import refusal
from bayes_smp.study.schema import Scenario, Study
from bayes_smp.study.values import PeriodSetting, argument

Estimate = dict[str, Any]
LIMITS = ["mean", "median", "lower", "upper"]
ESTIMATE_KEYS = [*LIMITS, "ess", "r_hat"]
_NEARLY_INFINITE = np.finfo(float).max / 4  # It can be interpolated, which infinity cannot.


@dataclass(frozen=True)
class Summariser:
    """Makes estimates with equal-tailed intervals. Draws are always on the first axis."""

    chains: int
    level: float

    @property
    def tails(self) -> list[float]:
        """The probabilities of the lower and the upper limit."""
        return [(1 - self.level) / 2, (1 + self.level) / 2]

    def _columns(self, draws: Floats) -> Floats:
        finite = np.where(np.isinf(draws), _NEARLY_INFINITE, draws)
        median, lower, upper = np.quantile(finite, [0.5, *self.tails], axis=0)
        columns = np.stack([draws.mean(axis=0), median, lower, upper], axis=-1)
        columns[columns > 1e300] = np.inf
        if len(draws) == 1:
            columns[..., 2:] = np.nan
        return columns

    def table(self, draws: Floats, index: pd.Index) -> pd.DataFrame:
        """Return the mean, the median and the limits of each quantity."""
        return pd.DataFrame(self._columns(draws.reshape(len(draws), -1)), index, LIMITS)

    def limits(self, draws: Floats) -> Estimate:
        """Return the same for one quantity. A figure that is not finite is None."""
        figures = zip(LIMITS, self._columns(draws), strict=True)
        return {key: float(value) if np.isfinite(value) else None for key, value in figures}

    def diagnose(self, draws: Floats) -> Estimate:
        """Return the effective sample size and R-hat of draws that fill whole chains."""
        if draws.size == 1:
            return {"ess": None, "r_hat": None}
        by_chain = draws.reshape(self.chains, -1)
        return {"ess": convergence.ess(by_chain), "r_hat": convergence.r_hat(by_chain)}

    def estimate(self, draws: Floats | None) -> Estimate:
        """Return limits and diagnostics. None stands for a quantity that does not exist."""
        if draws is None:
            return dict.fromkeys(ESTIMATE_KEYS)
        return self.limits(draws) | self.diagnose(draws)


_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "pymc", "nutpie", "arviz-stats", "xarray")


def versions() -> dict[str, str]:
    """Return the releases that the draws depend on."""
    own = {"bayes-smp": __version__, "python": platform.python_version()}
    return own | {name: metadata.version(name) for name in _LIBRARIES}


def stated_workshop(study: Study, log: Log | None) -> Workshop | None:
    """Return the workshop of a study with no log, whose stays are hands-on times.

    A log's stays hold today's waiting already, so its crews are only checked against it.
    """
    settings = study.model
    if not settings.workshop:
        return None
    if log is not None:
        hands_on_log(log, settings)
        return None
    if settings.waiting:
        raise refusal("no-log", option("waiting"))
    if study.log.units is None:
        raise InputError(
            "A workshop needs the size of the fleet that shares it. Fit the study with "
            f"{option('units')}."
        )
    return Workshop(settings.workshop, settings.crews, study.log.units)


@dataclass(frozen=True)
class Record:
    """How the draws were made."""

    sampler: str
    chains: int
    sweeps: dict[str, int] = field(default_factory=dict)
    fingerprint: str = ""  # of the inputs, where a batch may need to know them again
    versions: dict[str, str] = field(default_factory=versions)
    # What the results that this one replaced had forecast, as their summaries gave it.
    earlier_forecasts: list[dict[str, Any]] = field(default_factory=list)
    at: dict[str, str] = field(default_factory=dict)  # the `unit` and the `date`, if it is of one


@dataclass(frozen=True, eq=False)
class Posterior:
    """What was asked, what was seen, what was assumed, and the draws that follow."""

    study: Study
    log: Log | None
    model: Model
    dynamics: Dynamics
    record: Record
    cautions: tuple[Caution, ...]
    stats: Mapping[str, Floats]  # the samplers' statistics, by draw
    keeps_fit: bool = True  # False for a changed system that was saved without the observed one
    paces: Paces = field(default_factory=Paces)

    @property
    def process(self) -> Process:
        """The stationary process that long-run answers and curves come from."""
        return self.dynamics.long_run

    @property
    def as_fitted(self) -> Process:
        """The laws that were fitted to `fitted_log`, before any effect or intervention."""
        if not self.keeps_fit:
            raise DoesNotApply(
                "This result of a changed system was saved without the laws that were fitted to "
                "the log. Ask the unchanged result, or make the change again."
            )
        return self.dynamics.as_fitted

    @cached_property
    def fitted_log(self) -> Log:
        """The log as the laws were fitted to it: in operational time, and censored by services."""
        lives = log_of_lives(self.require_log("This question"), self.model.schedules)
        if lives.inspections is not None:
            return lives
        if self.paces.of_units is None:
            return lives.at_pace(self.paces.of_dates)
        return lives.at_pace(self.paces.of_stays(lives, Problem.varying_stays(self.model, lives)))

    @cached_property
    def changing(self) -> Dynamics:
        """The dynamics for questions about dates, which need to know how rates change.

        A result that was made without a calendar, by an earlier release or from a user's own PyMC
        model, gets one here. Its long run stays as it was.
        """
        dynamics = self.dynamics
        if self.log is None or not self.keeps_fit or dynamics.calendar or "unit" in self.record.at:
            return dynamics
        choice, _ = choose_calendar(self.model, self.log, self.study)
        if not choice.included:
            return dynamics
        return replace(dynamics, calendar=self.calendar_of_log())

    @property
    def why_steady(self) -> str:
        """The reason why `changing` has no calendar."""
        choice = self.model.effects.get(CALENDAR)
        if choice is None or "unit" not in self.record.at:
            choice, _ = choose_calendar(self.model, self.require_log("A calendar"), self.study)
        return choice.reason

    def calendar_of_log(self, with_trend: bool = False) -> Calendar:
        """Draw the course of the rates about the long run, perhaps given that they have a trend."""
        calendar = fit_calendar(
            self.model,
            log_of_lives(self.require_log("A calendar"), self.model.schedules),
            self.study,
            self.dynamics.as_fitted,
            self.dynamics.fleet,
            self.paces.of_units,
            with_trend,
        )
        return about_long_run(calendar)

    def period(self, period: str | float | None) -> ReportingPeriod:
        """Return the period that is meant: the one given, the study's, or one to suit the log."""
        study = self.study
        chosen = study.period if period is None else argument("period", period, PeriodSetting)
        return ReportingPeriod.chosen(chosen, self.log, study.time_unit)

    @cached_property
    def problem(self) -> Problem:
        """The model, joined with the log."""
        return Problem.of(self.model, self.fitted_log)

    @property
    def is_changed(self) -> bool:
        """Whether the draws are of a what-if, and not of the system that was observed."""
        is_hands_on = self.log is not None and self.dynamics.workshop is not None
        return bool(self.dynamics.interventions) or is_hands_on or not self.keeps_fit

    @property
    def is_inspected(self) -> bool:
        """Whether the log shows the states only at inspections."""
        return self.log is not None and self.log.inspections is not None

    @property
    def is_point(self) -> bool:
        """Whether there is one draw, and so no interval."""
        return len(self.dynamics) == 1

    @property
    def by_state(self) -> pd.Index:
        """The states, as the index of a table."""
        return pd.Index(self.model.states, name="state")

    @property
    def summariser(self) -> Summariser:
        """What turns draws into estimates at the study's level."""
        return Summariser(self.record.chains, self.study.level)

    @property
    def cores(self) -> int:
        """How many cores a question may use."""
        return usable_cores(self.study.sampling.cores)

    def rng(self, *purpose: str) -> np.random.Generator:
        """Return the generator for one purpose. Asking again gives the same numbers."""
        return generator(self.study.seed, *purpose)

    def require_log(self, what: str) -> Log:
        """Return the log, or refuse `what` if the study has none."""
        return Prepared(self.study, self.log).require_log(what)

    def require_stays(self, what: str) -> Log:
        """Return the log, or refuse `what` if it does not show single stays."""
        log = self.require_log(what)
        require_exact_changes(log, what.lower())
        return log

    def require_past(self, what: str) -> Log:
        """Return the log, or refuse `what` if the result has no level to follow through it."""
        log = self.require_stays(what)
        if self.is_changed:
            raise refusal("past-of-change", what)
        if not log.is_in_order:
            raise refusal("past-of-tally", what)
        if not self.process.has_long_run:
            raise DoesNotApply(self.process.why_no_long_run())
        return log

    def require_posterior(self, what: str) -> None:
        """Refuse `what` if the result has only point values."""
        if self.is_point:
            raise DoesNotApply(
                f"{what} needs a posterior, and this study gives no counts. Give `counts`, or use "
                "a log."
            )

    def index_name(self, index: str | None) -> str:
        """Return the name of the index that is meant: the one given, or else the first."""
        if not self.study.indices:
            raise DoesNotApply(
                "This question needs an index, and the result has none. Name the ready states "
                f"with {option('ready', ['A', 'B'])}."
            )
        if not index:
            return next(iter(self.study.indices))
        require_known([index], self.study.indices, "Index", "index")
        return index

    @cached_property
    def clock(self) -> AllHours:
        """The clock by which shares are counted, which stands still outside service hours."""
        return clock_of(self.study, self.log)

    @cached_property
    def open_part(self) -> Floats | None:
        """Draws of the part of each state's time that is within service hours, if there are any."""
        return open_parts(self.dynamics, self.log, self.study)

    @property
    def shares(self) -> Floats:
        """Draws of each state's long-run share of the time that counts."""
        if self.open_part is None:
            return self.process.shares
        return normalised(self.process.shares * self.open_part)

    def index(self, name: str | None) -> Index:
        """Return the index that is meant."""
        index = self.study.indices[self.index_name(name)].on(self.model.states)
        return replace(index, open_part=self.open_part)

    def long_run(self, name: str | None) -> Floats:
        """Return draws of an index in the long run."""
        index = self.index(name)
        if index.is_plain:  # A division by one would move the last digits of stored results.
            return np.minimum(self.process.shares[:, index.up].sum(axis=1), 1.0)
        return index.of(self.process.shares)

    def has_met_no_outage(self, name: str | None) -> bool:
        """Tell whether an index is 1 in every draw, only because nothing in the log lowers it."""
        name = self.index_name(name)
        return any(each.code == NO_OUTAGE and each.index == name for each in self.cautions)

    def varying_index(self, name: str | None) -> Index:
        """Return an index, refusing one that is always 1."""
        index = self.index(name)
        if not index.loss.any():
            raise self._nothing_is_down(name)
        return index

    def up_states(self, name: str | None) -> Bools:
        """Return which states count in an index, refusing one that leaves no state down."""
        index = self.index(name)
        if not index.down.any():
            raise self._nothing_is_down(name)
        return index.up

    def down_states(self, name: str | None) -> Bools:
        """Return the states whose beginning is a failure: those of the whole that do not count."""
        return self.index(name).whole & ~self.up_states(name)

    def ready_states(self, name: str | None) -> Bools:
        """Return the states in which a unit is counted as ready."""
        index = self.index(name)
        if index.counts_in_part:
            raise DoesNotApply(
                f"In the index {self.index_name(name)!r} some states count in part, so it does not "
                "say how many units are ready. Ask with an index that has no weights."
            )
        return index.up

    def _nothing_is_down(self, name: str | None) -> DoesNotApply:
        return DoesNotApply(
            f"The index {self.index_name(name)!r} holds every state of its whole, so nothing is "
            f"down. Leave some state out, or state a {option('prior')} for an outage not yet seen."
        )

    def led_by(self, index: str) -> "Posterior":
        """Return the same draws with an index first."""
        name = self.index_name(index)
        indices = {name: self.study.indices[name], **self.study.indices}
        return replace(self, study=self.study.model_copy(update={"indices": indices}))

    def under(self, scenario: Scenario) -> "Posterior":
        """Return the same draws under one more intervention."""
        return replace(self, dynamics=self.dynamics.under(scenario, self.study.time_unit))

    def revised(self, options: Mapping[str, Any]) -> "Posterior":
        """Return the same draws under other settings, of those that need no new fit."""
        old_unit = self.study.time_unit
        new_unit = canonical_unit(options.get("time_unit") or old_unit)
        study = with_options(self.study.in_unit(new_unit), options)
        check_references(study, list(self.model.states), "Options")
        log = self.log and self.log.in_unit(new_unit)
        dynamics = self.dynamics.in_unit(old_unit, new_unit)

        if log is None or dynamics.workshop is None:
            dynamics = replace(dynamics, workshop=stated_workshop(study, log))

        require_counted_time(study, log)
        same_hours = (study.hours, study.holidays) == (self.study.hours, self.study.holidays)
        known = self.study.indices if same_hours else {}
        new_indices = [
            name
            for name, index in study.indices.items()
            if name not in known or known[name].model_dump() != index.model_dump()
        ]
        cautions = [caution for caution in self.cautions if caution.index not in new_indices]
        if self.keeps_fit:
            for name in new_indices:
                cautions += index_cautions(name, log, dynamics, study)
        return replace(
            self,
            study=study,
            log=log,
            model=self.model.scaled(factor(old_unit, new_unit)),
            dynamics=dynamics,
            cautions=tuple(cautions),
        )
