"""A model joined with its data, which is what a sampler is given; and what it gives back."""

from dataclasses import dataclass, field, replace

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.engines.convergence import Convergence
from bayes_smp.history.log import Log
from bayes_smp.history.seen import log_observations
from bayes_smp.model.model import Model
from bayes_smp.stays.compression import compress
from bayes_smp.stays.mixture import Mixture
from bayes_smp.stays.observations import Observations
from bayes_smp.stays.priors import MixturePrior


@dataclass(frozen=True)
class StayProblem:
    """One state's stays and prior.

    With `destinations`, there is a prior for the time to each, and `concentration` is the
    Dirichlet prior of their probabilities. Censored stays tie that row to the times, so the two
    are sampled together.
    """

    spells: Observations
    priors: tuple[MixturePrior, ...]
    destinations: tuple[int, ...] = ()
    concentration: Floats = field(default_factory=lambda: np.ones(1))
    discrete: bool = False
    absorbing: bool = False
    power: float = 1.0  # of the likelihood
    settles_mean: bool = True  # whether sampling waits long for the mean stay to converge
    settles_count: bool = True  # whether sampling waits for the number of components to converge

    @property
    def is_mixture(self) -> bool:
        """Whether the law is a mixture of continuous components."""
        return not (self.discrete or self.absorbing)

    def points(self) -> Observations:
        """Return the compressed stays. They keep their destinations only where those matter."""
        seen = self.spells if self.destinations else self.spells.pooled()
        points = compress(seen, min(prior.least_sigma for prior in self.priors))
        return replace(points, count=points.count * self.power)


@dataclass(frozen=True)
class Problem:
    """Every state's stays and jumps, with their priors."""

    states: tuple[str, ...]
    counts: Floats  # (states, states): the jumps that were seen
    concentration: Floats  # (states, states): their prior
    stays: tuple[StayProblem, ...]

    @classmethod
    def of(cls, model: Model, log: Log) -> "Problem":
        """Join a model with the log that it describes."""
        seen = log_observations(log)
        state_of = log.codes("state")
        problems = []
        for i, stay in enumerate(model.stays):
            problem = StayProblem(
                spells=seen[state_of == i],
                priors=stay.priors,
                discrete=stay.form == "discrete",
                absorbing=stay.form == "absorbing",
            )
            if stay.destinations:
                row = model.concentration[i, list(stay.destinations)]
                problem = replace(problem, destinations=stay.destinations, concentration=row)
            problems.append(problem)
        return cls(model.states, log.counts.astype(float), model.concentration, tuple(problems))


@dataclass(frozen=True)
class StayDraws:
    """A law for each prior, and their probabilities. The draws of each chain are adjacent."""

    laws: tuple[Mixture, ...]
    row: Floats  # (draws, laws)
    log_like: Floats
    sweeps: int = 0

    @property
    def mean(self) -> Floats:
        """The state's mean stay, Σ p_j E τ_j, by draw."""
        means = np.stack([law.mean for law in self.laws], axis=1)
        return (self.row * means).sum(axis=1)

    def convergence(self, chains: int) -> Convergence:
        """Judge the quantities that do not depend on how components are labelled."""
        counts = [law.count.reshape(chains, -1) for law in self.laws]
        return Convergence.of([self.mean.reshape(chains, -1)], counts)
