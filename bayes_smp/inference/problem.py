"""A model joined with its data, which is what a sampler is given; and what it gives back."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp.data.log import Log
from bayes_smp.data.sightings import log_observations
from bayes_smp.inference.convergence import Convergence
from bayes_smp.inference.unit_paces import UnitPaces
from bayes_smp.model.fixed_times import NOT_FIXED, fixed_time_of
from bayes_smp.model.model import Model, StatedMean, StayForm, law_of_stays
from bayes_smp.model.priors import MixturePrior
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.observations import Observations, compress
from bayes_smp.process.process import destinations_of


class Paces(NamedTuple):
    """A stay times its unit's pace and its dates' pace is its *operational time*. None means 1."""

    of_units: Floats | None = None  # (units, states)
    of_dates: Floats | None = None  # for each stay

    def of_stays(self, log: Log, varying: Bools) -> Floats:
        """Return each stay's pace. One that is not `varying` lasted a fixed time, at any pace."""
        assert self.of_units is not None
        pace = self.of_units[log.codes("unit"), log.codes("state")]
        if self.of_dates is not None:
            pace = pace * self.of_dates
        return np.where(varying, pace, 1.0)


@dataclass(frozen=True)
class StayProblem:
    """One state's stays and priors, as in `StayModel`.

    With `destinations`, `concentration` is the Dirichlet prior of the laws' probabilities.
    Censored stays tie that row to the times, so the two are sampled together.
    """

    spells: Observations
    priors: tuple[MixturePrior, ...]
    destinations: tuple[int, ...] = ()
    concentration: Floats = field(default_factory=lambda: np.ones(1))
    fixed_times: tuple[tuple[float, ...], ...] = ()
    mean: StatedMean | None = None
    form: StayForm = "mixture"
    power: float = 1.0  # of the likelihood
    settles_mean: bool = True  # whether sampling waits long for the mean stay to converge
    settles_count: bool = True  # whether sampling waits for the number of components to converge
    paces: UnitPaces | None = None  # if units differ, what the paces of `varying` stays come from
    starts: tuple[Mixture, ...] = ()  # by law: settled draws for a part of these stays, if any

    @property
    def is_mixture(self) -> bool:
        """Whether each law is a mixture of continuous components, beside any fixed times."""
        return self.form == "mixture"

    @property
    def discrete(self) -> bool:
        """Whether the law is a few durations and nothing else."""
        return self.form == "discrete"

    @property
    def absorbing(self) -> bool:
        """Whether the state is never left."""
        return self.form == "absorbing"

    @property
    def times_by_law(self) -> tuple[tuple[float, ...], ...]:
        """Each law's fixed times."""
        return self.fixed_times or ((),) * len(self.priors)

    def law_of(self, spells: Observations) -> Ints:
        """Return the position of each stay's law, or `UNKNOWN_LAW`."""
        return law_of_stays(spells.destination, self.destinations)

    def stays_at_fixed_times(self, law: int) -> Floats:
        """Count the stays that lasted each of a law's fixed times."""
        times = self.times_by_law[law]
        if not times:
            return np.zeros(0)
        own = self.spells[self.law_of(self.spells) == law]
        position = fixed_time_of(own, times)
        return np.array([own.count[position == k].sum() for k in range(len(times))])

    def varying(self) -> Bools:
        """Mark the stays that are not known to have lasted a fixed time."""
        varying = np.ones(len(self.spells), bool)
        for law, times in enumerate(self.fixed_times):
            if times:
                is_other = self.law_of(self.spells) != law
                varying &= is_other | (fixed_time_of(self.spells, times) == NOT_FIXED)
        return varying

    def at_paces(self, of_units: Floats) -> "StayProblem":
        """Return the problem in operational time, given each unit's pace."""
        assert self.paces is not None
        pace = np.ones(len(self.spells))
        pace[self.varying()] = of_units[self.paces.unit]
        return replace(self, spells=self.spells.at_pace(pace))

    def points(self) -> Observations:
        """Return those stays, compressed. Where laws are several, a destination is a law."""
        seen = self.spells[self.varying()] if self.fixed_times else self.spells
        seen = replace(seen, destination=self.law_of(seen)) if self.destinations else seen.pooled()
        weighed = replace(seen, count=seen.count * self.power)
        return compress(weighed, min(prior.least_sigma for prior in self.priors))


@dataclass(frozen=True)
class Problem:
    """Every state's stays and jumps, with their priors."""

    states: tuple[str, ...]
    counts: Floats  # (states, states): the jumps that were seen
    concentration: Floats  # (states, states): their prior
    stays: tuple[StayProblem, ...]

    @staticmethod
    def fitted_stays(model: Model, log: Log) -> Bools:
        """Mark the stays that the laws are fitted to.

        A stay of unknown age would tie a life to its schedule. So in a serviced state, one that was
        running when watching began counts only in the totals.
        """
        return ~(log.spells["cut"].to_numpy() & np.isin(log.codes("state"), model.serviced))

    @classmethod
    def varying_stays(cls, model: Model, log: Log) -> Bools:
        """Mark those of them that are not known to have lasted a fixed time."""
        varying = cls.fitted_stays(model, log)
        for i, stay in enumerate(cls.of(model, log).stays):
            varying[varying & (log.codes("state") == i)] = stay.varying() & stay.is_mixture
        return varying

    @classmethod
    def of(cls, model: Model, log: Log) -> "Problem":
        """Join a model with the log of lives that it describes."""
        seen = log_observations(log)
        state_of = np.where(Problem.fitted_stays(model, log), log.codes("state"), -1)
        problems = []
        for i, stay in enumerate(model.stays):
            problem = StayProblem(
                spells=seen[state_of == i],
                priors=stay.priors,
                fixed_times=stay.fixed_times,
                mean=stay.mean,
                form=stay.form,
            )
            if keys := stay.destinations:
                served = np.array([destinations_of(key, keys, len(model.states)) for key in keys])
                row = served @ model.concentration[i]
                problem = replace(problem, destinations=keys, concentration=row)
            problems.append(problem)
        return cls(model.states, log.counts.astype(float), model.concentration, tuple(problems))


@dataclass(frozen=True)
class StayDraws:
    """A law for each prior, and their probabilities. The draws of each chain are adjacent."""

    laws: tuple[Mixture, ...]
    row: Floats  # (draws, laws)
    log_like: Floats
    sweeps: int = 0
    unit_pace: Floats | None = None  # the posterior's geometric mean for each unit

    @property
    def mean(self) -> Floats:
        """The state's mean stay, Σ p_j E τ_j, by draw."""
        means = np.stack([law.mean for law in self.laws], axis=1)
        return (self.row * means).sum(axis=1)

    def convergence(self, chains: int) -> Convergence:
        """Judge the quantities that do not depend on how components are labelled."""
        counts = [law.count.reshape(chains, -1) for law in self.laws]
        return Convergence.of([self.mean.reshape(chains, -1)], counts)
