"""What a sampler is given for one state, and what it gives back."""

from dataclasses import dataclass, field, replace

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.engines.convergence import Convergence
from bayes_smp.stays.compression import compress
from bayes_smp.stays.mixture import Mixture
from bayes_smp.stays.observations import Observations
from bayes_smp.stays.priors import MixturePrior


@dataclass(frozen=True)
class StayProblem:
    """One state's spells and prior.

    With `destinations`, there is a prior for the time to each, and `concentration` is the Dirichlet prior
    of their probabilities: censored spells tie that row to the times, so they are sampled together.
    """

    spells: Observations
    priors: tuple[MixturePrior, ...]
    destinations: tuple[int, ...] = ()
    concentration: Floats = field(default_factory=lambda: np.ones(1))
    discrete: bool = False
    absorbing: bool = False
    power: float = 1.0  # of the likelihood

    @property
    def is_mixture(self) -> bool:
        return not (self.discrete or self.absorbing)

    def points(self) -> Observations:
        """The compressed spells. They keep their destinations only where those matter."""
        spells = self.spells if self.destinations else self.spells.pooled()
        points = compress(spells, min(prior.least_sigma for prior in self.priors))
        return replace(points, count=points.count * self.power)


@dataclass(frozen=True)
class StayDraws:
    """A law for each prior, and their probabilities. The draws of each chain are adjacent."""

    laws: tuple[Mixture, ...]
    row: Floats
    log_like: Floats
    sweeps: int = 0

    @property
    def mean(self) -> Floats:
        return (self.row * np.stack([law.mean for law in self.laws], axis=1)).sum(axis=1)

    def convergence(self, chains: int) -> Convergence:
        counts = [law.count.reshape(chains, -1) for law in self.laws]
        return Convergence.of([self.mean.reshape(chains, -1)], counts)
