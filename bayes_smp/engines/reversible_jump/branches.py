"""A state's laws as the sampler's branches, and the branches' draws as laws again.

Each law has a branch for its mixture, and one for each of its fixed times. A whole stay belongs to
one branch. Any other stay is *shared*: its likelihood is a sum over the branches that it may be in.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayes_smp.arrays import Bools, Floats, normalised
from bayes_smp.engines.problem import StayProblem
from bayes_smp.model.model import UNKNOWN_LAW, StatedMean
from bayes_smp.stays.cutoffs import Deadline
from bayes_smp.stays.families import FIXED
from bayes_smp.stays.mixture import Mixture
from bayes_smp.stays.observations import Observations
from bayes_smp.stays.priors import MixturePrior


class Branch(NamedTuple):
    """One alternative for a stay: a mixture, or a fixed time."""

    law: int
    prior: MixturePrior
    concentration: float  # of its probability, in a Dirichlet prior
    stays: float  # that are known to be in it
    points: Observations  # of those stays; none for a fixed time
    fixed_time: float | None = None
    deadline: Deadline | None = None

    def start(self, rng: np.random.Generator, draws: int) -> Mixture:
        """Draw where the chains begin."""
        if self.fixed_time is not None:
            return Mixture.of(np.ones((draws, 1)), self.fixed_time, 1.0, FIXED)
        start = self.prior.sample(rng, draws)
        if self.deadline:  # A component far beyond the deadline would be refused.
            return replace(start, log_mean=np.minimum(start.log_mean, np.log(self.deadline.time)))
        return start

    def law_from(self, drawn: Mixture) -> Mixture:
        """Return the law that the sampler's components stand for."""
        return drawn.cut_off(self.deadline) if self.deadline else drawn


@dataclass(frozen=True)
class Branching:
    """All that the sampler needs of a state."""

    branches: tuple[Branch, ...]
    shared: Observations
    mean: StatedMean | None  # a prior on the mean over all branches

    @classmethod
    def of(cls, problem: StayProblem) -> "Branching":
        """Divide a state's stays among its branches."""
        points = problem.points()
        law_of = points.destination if problem.destinations else np.zeros(len(points), int)
        has_fixed_times = np.array([bool(times) for times in problem.times_by_law])
        is_shared = (law_of == UNKNOWN_LAW) | (has_fixed_times[law_of] & ~points.complete)
        deadlines = problem.deadlines or [None] * len(problem.priors)
        branches = []
        for law, (prior, times) in enumerate(
            zip(problem.priors, problem.times_by_law, strict=True)
        ):
            own = points[(law_of == law) & ~is_shared]
            concentration = float(problem.concentration[law]) / (1 + len(times))
            branches.append(
                Branch(
                    law, prior, concentration, own.count.clip(0).sum(), own, deadline=deadlines[law]
                )
            )
            for time, stays in zip(times, problem.stays_at_fixed_times(law), strict=True):
                weight = stays * problem.power
                branches.append(Branch(law, prior, concentration, weight, own[:0], time))
        shared = replace(points, destination=law_of)[is_shared]
        return cls(tuple(branches), shared, problem.mean)

    @property
    def stays(self) -> float:
        """How many stays' worth of evidence there is."""
        return sum(branch.stays for branch in self.branches) + self.shared.count.clip(0).sum()

    def may_hold(self, branch: Branch) -> Bools:
        """Mark the shared points that may be in a branch."""
        return np.isin(self.shared.destination, (UNKNOWN_LAW, branch.law))

    def laws(self, mixtures: Sequence[Mixture], row: Floats) -> tuple[tuple[Mixture, ...], Floats]:
        """Join the branches' draws and probabilities into those of the laws."""
        law_of = np.array([branch.law for branch in self.branches])
        laws = []
        chances = []
        for law in np.unique(law_of):
            own = np.flatnonzero(law_of == law)
            parts = [self.branches[b].law_from(mixtures[b]) for b in own.tolist()]
            laws.append(Mixture.blend(parts, normalised(row[:, own])))
            chances.append(row[:, own].sum(axis=1))
        return tuple(laws), np.column_stack(chances)
