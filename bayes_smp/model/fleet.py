"""Units that differ: their covariates, the population, and the draws of each unit.

A unit's rate of leaving a state is gamma about the population's. Its row of jumps is a
generalised Dirichlet (Connor and Mosimann, 1969), in which each destination has a spread of its
own. Both are conjugate to the unit's totals, so units are summed out while the population is
sampled, and are drawn exactly afterwards. In a serviced state, the rate and the row are those of
the failures alone.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Floats, Ints, normalised
from bayes_smp._shared.spelling import option
from bayes_smp.data.log import Log
from bayes_smp.data.reading.headers import folded
from bayes_smp.data.totals import Totals
from bayes_smp.errors import Caution, InputError, listing, require_known
from bayes_smp.process.by_unit import UnitProcesses
from bayes_smp.study.schema import ModelSettings

_MOST_LEVELS = 30
_MISSING = {"", "na", "n/a", "nan", "null", "#n/a", "?", "-"}


@dataclass(frozen=True)
class Term:
    """One column: a level against its covariate's first, or a round step of a number."""

    covariate: str
    label: str
    step: float  # on the column's own scale
    siblings: Ints | None  # the columns of the same categorical covariate


@dataclass(frozen=True)
class Design:
    """A row for each unit, and a centred column for each term.

    A number is divided by two standard deviations, which puts it on the scale of a level's
    indicator (Gelman, 2008).
    """

    matrix: Floats
    terms: tuple[Term, ...]

    def contrast(self, column: int) -> tuple[Floats, Floats]:
        """Return the changes that put every unit at the term's base, and at its other value."""
        term = self.terms[column]
        to_base = np.zeros_like(self.matrix)
        if term.siblings is not None:
            levels = self.matrix[:, term.siblings]
            to_base[:, term.siblings] = levels.min(axis=0) - levels
        step = term.step * np.eye(len(self.terms))[column]
        return to_base, to_base + step


def values_by_unit(log: Log, name: str, role: str = "covariate") -> pd.Series:
    """Return a spare column's value for each unit, or refuse if it cannot describe them all."""
    source = log.account.source
    if not log.attributes:
        raise InputError(
            f"{source}: there is no spare column for the {role} {name!r}. Add it to the log or "
            "the roster."
        )
    headers = {folded(header): header for header in log.attributes}
    if folded(name) not in headers:
        require_known([name], log.attributes, f"{source}, {role}", "spare column")
    attribute = log.attributes[headers[folded(name)]]
    if attribute.problem:
        raise InputError(attribute.problem)
    values = pd.Series([attribute.values.get(unit, "") for unit in log.units], log.units)
    missing = values.str.casefold().isin(_MISSING)
    if missing.any():
        raise InputError(
            f"{source}: the {role} {name!r} is missing for {listing(values.index[missing], 5)}. "
            f"Fill it in; a {option('roster')} with a header can hold it for units that have no "
            "rows."
        )
    if values.nunique() < 2:
        raise InputError(
            f"{source}: the {role} {name!r} is {values.iloc[0]!r} for every unit, so it can "
            "explain nothing. Leave it out."
        )
    return values


def design_of(log: Log, settings: ModelSettings) -> Design:
    """Return the design matrix of the covariates that the settings name."""
    require_known(settings.categorical, settings.covariates, option("categorical"), "covariate")
    columns: list[Floats] = []
    terms: list[Term] = []
    for name in settings.covariates:
        values = values_by_unit(log, name)
        numbers = pd.to_numeric(values.str.replace(",", "."), errors="coerce").to_numpy(float)
        levels = sorted(values.unique())
        if np.isfinite(numbers).all() and len(levels) > 2 and name not in settings.categorical:
            scale = 2 * numbers.std()
            round_step = 10.0 ** np.floor(np.log10(numbers.std()))
            columns.append(numbers / scale)
            terms.append(Term(name, f"+{round_step:g}", round_step / scale, siblings=None))
        else:
            _require_few_levels(name, values, numbers)
            siblings = len(columns) + np.arange(len(levels) - 1)
            for level in levels[1:]:
                columns.append((values == level).to_numpy(float))
                terms.append(Term(name, f"{level} against {levels[0]}", 1.0, siblings))
    matrix = np.array(columns).reshape(len(columns), len(log.units)).T
    matrix = matrix - matrix.mean(axis=0)
    if terms and np.linalg.matrix_rank(matrix) < len(terms):
        raise InputError(
            f"The covariates {listing(settings.covariates)} repeat each other, so their effects "
            "cannot be told apart. Leave one out."
        )
    return Design(matrix, tuple(terms))


def _require_few_levels(name: str, values: pd.Series, numbers: Floats) -> None:
    levels = values.nunique()
    if levels <= min(_MOST_LEVELS, max(2, len(values) // 2)):
        return
    message = (
        f"The covariate {name!r} has {levels:,} different values among {len(values):,} units, too "
        "many to compare. Group them."
    )
    is_number = np.isfinite(numbers)
    if 0.5 < is_number.mean() < 1:
        message += f" If it is a number, correct {values[~is_number].iloc[0]!r}."
    raise InputError(message)


# For each variable: the names of its axes after the draw, and its draws.
Variables = Mapping[str, tuple[tuple[str, ...], Floats]]

LEAST_VARIANCE = 1e-6  # It keeps the gamma and beta laws proper where a spread is zero.
_CHUNK_VALUES = 250_000
_DRAWS_FOR_MEAN = 20
AXES = {
    "log_stay": ("state",),
    "stay_spread": ("state",),
    "logit": ("seen_transition",),
    "jump_spread": ("fork",),
    "stay_effect": ("term", "state"),
    "jump_effect": ("term", "seen_transition"),
    "unseen_row": ("never_left", "state"),
}


@dataclass(frozen=True)
class Population:
    """Draws are on the first axis. The transitions are those that the log shows, in row order."""

    log_stay: Floats  # (draws, states): the log of a typical unit's mean stay
    stay_spread: Floats  # (draws, states): the coefficient of variation of units' rates of leaving
    logit: Floats  # (draws, transitions): the log odds against the row's commonest destination
    jump_spread: Floats  # (draws, forks): the coefficient of variation of units' chances there
    stay_effect: Floats  # (draws, terms, states)
    jump_effect: Floats  # (draws, terms, transitions)
    unseen_row: (
        Floats  # (draws, states never left, states): from the prior, and alike for all units
    )

    def __len__(self) -> int:
        return len(self.log_stay)

    def __getitem__(self, draws: Any) -> "Population":
        return Population(**{name: getattr(self, name)[draws] for name in AXES})

    def variables(self) -> Variables:
        """Return each array with the names of its axes."""
        return {name: (axes, getattr(self, name)) for name, axes in AXES.items()}

    @classmethod
    def restore(cls, draws: Mapping[str, Floats]) -> "Population":
        """Rebuild a population. Without forks or covariates, their arrays are missing."""
        size, states = draws["log_stay"].shape
        empty = {
            "jump_spread": np.zeros((size, 0)),
            "stay_effect": np.zeros((size, 0, states)),
            "jump_effect": np.zeros((size, 0, draws["logit"].shape[1])),
            "unseen_row": np.zeros((size, 0, states)),
        }
        return cls(**{**empty, **draws})


class PopulationSample(NamedTuple):
    """A sampler's draws of the population, with what it has to say about them."""

    population: Population
    stats: Mapping[str, Floats]
    cautions: tuple[Caution, ...]


class Forks(NamedTuple):
    """A row of jumps as a series of two-way choices.

    The first fork is between the rarest destination and all the others, the next between the
    second rarest and the rest, and so on. The matrices have a row for each fork, and a column for
    each transition that the log shows.
    """

    taken: Floats  # 1 for the transition that the fork decides on
    open: Floats  # 1 for that one, and for those that are still to be decided

    @classmethod
    def of(cls, counts: Floats) -> "Forks":
        """Return the forks of a fleet with these counts of transitions."""
        source, _ = np.nonzero(counts)
        rarest_first = np.argsort(counts[counts > 0], kind="stable")
        rank = np.argsort(rarest_first)
        still_open = (source[:, None] == source) & (rank[:, None] <= rank)
        forks = [transition for transition in rarest_first if still_open[transition].sum() > 1]
        return cls(np.eye(source.size)[forks], still_open[forks].astype(float))

    @property
    def passed(self) -> Floats:
        """1 for the transitions that go on to a later fork."""
        return self.open - self.taken

    def chances(self, odds: Any) -> Any:
        """Return the chance of taking each fork, from the odds of each transition."""
        return (odds @ self.taken.T) / (odds @ self.open.T)


def beta_parameters(chance: Any, spread: Any) -> tuple[Any, Any]:
    """Return a and b of the beta law of units' chances at a fork.

    With a = (1 − p) / s² and b = a (1 − p) / p, its mean is p, and its coefficient of variation is
    close to s while that is small.
    """
    first = (1 - chance) / (spread**2 + LEAST_VARIANCE)
    return first, first * (1 - chance) / chance


def _rows_of_priors(covariates: Floats) -> Floats:
    """Without covariates all units have one prior, so one row can stand for them all."""
    return covariates if covariates.shape[-1] else covariates[..., :1, :]


@dataclass(frozen=True)
class Fleet:
    """A population, with the records and the covariates of the units that were drawn from it.

    Units are drawn when they are needed, and are not stored.
    """

    population: Population
    totals: Totals  # in operational time, with services as the ends of watching
    design: Design

    @property
    def covariates(self) -> Floats:
        """The covariates of each unit, as (units, terms)."""
        return self.design.matrix

    def scaled(self, factor: float) -> "Fleet":
        """Return the fleet in a unit of time whose numbers are `factor` times as large."""
        log_stay = self.population.log_stay + np.log(factor)
        return replace(
            self,
            population=replace(self.population, log_stay=log_stay),
            totals=replace(self.totals, time=self.totals.time * factor),
        )

    def at_draws(self, draws: Ints | slice) -> "Fleet":
        """Return the fleet with these draws of the population alone."""
        return replace(self, population=self.population[draws])

    def chunks(self, draws: Ints) -> Iterator[Ints]:
        """Yield so few draws at a time that all units' processes fit in little memory."""
        step = max(1, _CHUNK_VALUES // self.totals.jumps.size)
        for first in range(0, len(draws), step):
            yield draws[first : first + step]

    def draw_units(self, rng: np.random.Generator, positions: Ints | None = None) -> UnitProcesses:
        """Draw the process of each unit, or of those at some positions, given its record."""
        if positions is None:
            return self._draw(self.totals, self.covariates, rng)
        return self._draw(self.totals.of_units(positions), self.covariates[positions], rng)

    def draw_means(self, rng: np.random.Generator) -> Floats:
        """Draw each unit's mean stays alone, which is much quicker."""
        return self._draw_means(self.totals, self.covariates, rng)

    def draw_new_unit(self, rng: np.random.Generator) -> UnitProcesses:
        """Draw a unit with no record. It has the covariates of one of the fleet's, at random."""
        like = rng.integers(len(self.covariates), size=len(self.population))
        return self._draw(self.totals.blank(), self.covariates[like, None], rng)

    def with_covariates_moved(self, units: UnitProcesses, change: Floats) -> UnitProcesses:
        """Return the same units, had their covariates differed by `change`."""
        jumps = units.jumps.copy()
        jumps[..., self.totals.counts > 0] *= np.exp(change @ self.population.jump_effect)
        means = units.means * np.exp(change @ self.population.stay_effect)
        return UnitProcesses(normalised(jumps), means)

    def _draw(self, totals: Totals, covariates: Floats, rng: np.random.Generator) -> UnitProcesses:
        means = self._draw_means(totals, covariates, rng)
        return UnitProcesses(self._draw_jumps(totals, covariates, rng), means)

    def rate_priors(self, covariates: Floats | None = None) -> tuple[Floats, Floats]:
        """Return the shape and the exposure of each rate's gamma prior, as (draws, units, states).

        They are k and k m, for the typical mean stay m and k = 1 / spread².
        """
        population = self.population
        covariates = self.covariates if covariates is None else covariates
        typical = np.exp(population.log_stay[:, None] + covariates @ population.stay_effect)
        shape = 1 / (population.stay_spread[:, None] ** 2 + LEAST_VARIANCE)
        return np.broadcast_to(shape, typical.shape), shape * typical

    def usual_rows(self, rng: np.random.Generator) -> Floats:
        """Return the posterior mean of each unit's jumps, as (units, states, states)."""
        some = self.at_draws(slice(None, None, max(len(self.population) // _DRAWS_FOR_MEAN, 1)))
        return some._draw_jumps(self.totals, self.covariates, rng).mean(axis=0)

    def _draw_means(self, totals: Totals, covariates: Floats, rng: np.random.Generator) -> Floats:
        """Draw mean stays, which are one over the rates of leaving.

        With n ended stays in the time T, and the dispersion c², a rate's gamma posterior adds n/c²
        to the prior's shape and T/c² to its exposure.
        """
        shape, exposure = self.rate_priors(_rows_of_priors(covariates))
        seen = totals.in_effect()
        return (exposure + seen.time) / np.maximum(rng.standard_gamma(shape + seen.ended), 1e-12)

    def _draw_jumps(self, totals: Totals, covariates: Floats, rng: np.random.Generator) -> Floats:
        """Draw rows. The chance at each fork is Beta(a + times taken, b + times passed)."""
        population = self.population
        shown = self.totals.counts > 0
        forks = Forks.of(self.totals.counts)
        seen = totals.jumps[:, shown]
        effects = _rows_of_priors(covariates) @ population.jump_effect
        odds = np.exp(population.logit[:, None] + effects)
        first, second = beta_parameters(forks.chances(odds), population.jump_spread[:, None])
        chance = rng.beta(first + seen @ forks.taken.T, second + seen @ forks.passed.T)
        chance = chance.clip(1e-30, 1 - 1e-15)
        # A transition needs its own fork to be taken, and every earlier one to be passed.
        log_probability = np.log(chance) @ forks.taken + np.log1p(-chance) @ forks.passed
        jumps = np.zeros((*log_probability.shape[:2], *shown.shape))
        jumps[..., shown] = np.exp(log_probability)
        jumps[..., ~shown.any(axis=1), :] = population.unseen_row[:, None]
        return jumps
