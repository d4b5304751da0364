"""A batch of semi-Markov processes. A point estimate is a batch of one.

The package writes p_ij for the probability of a jump from state i to j, τ_i for a stay in i,
T_ij for a stay in i that leads to j, π for the stationary law of the jumps, and Π for the
long-run shares of time.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayes_smp._shared.arrays import Bools, Floats
from bayes_smp._shared.spelling import option
from bayes_smp.errors import DoesNotApply, listing, require_known
from bayes_smp.process.chain import closed_classes, stationary
from bayes_smp.process.families import FIXED
from bayes_smp.process.mixture import Mixture

_MOST_FREE_STRETCH = 2.0


class StayFactors(NamedTuple):
    """The factors on the times that vary, and on fixed times. The last axis is the state.

    A slow workshop still swaps a part in its fixed time. So the times that vary take up a change of
    the mean, and fixed ones move only by what is then left over.
    """

    free: Floats
    fixed: Floats

    @classmethod
    def to_means(cls, wanted: Floats, means: Floats, fixed_part: Floats) -> "StayFactors":
        """Return the factors that turn `means`, of which a part is fixed, into `wanted`."""
        free_part = np.maximum(means - fixed_part, 1e-12 * means)
        alone = (wanted - fixed_part) / free_part
        alone = alone.clip(1 / _MOST_FREE_STRETCH, _MOST_FREE_STRETCH)
        together = wanted / (fixed_part + alone * free_part)
        free = alone * together
        return cls(free, np.where(fixed_part > 0, together, free))


ANY = -1  # the key of the law of stays for every destination that has none of its own


def placeholder(draws: int) -> Mixture:
    """Return the law that stands in for the endless stay of an absorbing state."""
    return Mixture.of(np.ones((draws, 1)), 1.0, 0.0, FIXED)


def law_name(states: Sequence[str], i: int, j: int) -> str:
    """Name the law of the stays in state i that lead to j: "Up → Down", or "Up" for `ANY`."""
    if j == ANY:
        return states[i]
    return f"{states[i]} → {states[j]}"


def destinations_of(key: int, keys: Iterable[int], states: int) -> Bools:
    """Mark the destinations that the law under `key` serves, among a state's laws."""
    positions = np.arange(states)
    if key == ANY:
        return ~np.isin(positions, list(keys))
    return positions == key


def transition_names(states: Sequence[str], edges: Bools) -> list[str]:
    return [law_name(states, i, j) for i, j in np.argwhere(edges)]


@dataclass(frozen=True, eq=False)
class Process:
    """The jump probabilities and the laws of stays, for each draw.

    `jumps` has shape (draws, states, states). `stays[i]` holds state i's laws: under the position
    of each destination that has its own, and under `ANY` for all the others.
    """

    states: tuple[str, ...]
    jumps: Floats
    stays: tuple[Mapping[int, Mixture], ...]

    def __len__(self) -> int:
        return len(self.jumps)

    def __getitem__(self, draws: Any) -> "Process":
        laws = tuple({j: law[draws] for j, law in laws.items()} for laws in self.stays)
        return Process(self.states, self.jumps[draws], laws)

    def with_stays(self, i: int, laws: Mapping[int, Mixture]) -> "Process":
        """Return the process with other laws for the stays in state i."""
        return Process(self.states, self.jumps, (*self.stays[:i], laws, *self.stays[i + 1 :]))

    def with_row(self, i: int, row: Floats) -> "Process":
        """Return the process with other jump probabilities from state i."""
        jumps = self.jumps.copy()
        jumps[:, i] = row
        return Process(self.states, jumps, self.stays)

    def thinned(self, most: float) -> "Process":
        """Keep at most so many draws, evenly spaced."""
        if len(self) <= most:
            return self
        kept = np.linspace(0, len(self) - 1, max(2, int(most))).astype(int)
        return self[kept]

    def with_means(self, jumps: Floats, means: Floats) -> "Process":
        """Return the process with these jumps, and its laws stretched to these mean stays."""
        moved = Process(self.states, jumps, self.stays)
        fixed_parts = np.stack([moved.law(i).fixed_part for i in range(len(self.states))], axis=1)
        return moved.stretched(StayFactors.to_means(means, moved.means, fixed_parts))

    def stretched(self, stretch: StayFactors) -> "Process":
        """Multiply each state's stays by its factors."""
        laws = tuple(
            {j: law.stretched(stretch.free[:, i], stretch.fixed[:, i]) for j, law in own.items()}
            for i, own in enumerate(self.stays)
        )
        return Process(self.states, self.jumps, laws)

    def scaled(self, factor: float) -> "Process":
        """Multiply every stay by one factor, as a change of time unit does."""
        factors = np.full((1, len(self.states)), factor)
        return self.stretched(StayFactors(factors, factors))

    def position(self, name: str, place: str = "State") -> int:
        return int(self.mask([name], place).argmax())

    def mask(self, names: Iterable[str], place: str = "States") -> Bools:
        """Mark the named states. `place` begins the message about an unknown name."""
        names = list(names)
        require_known(names, self.states, place)
        return np.array([state in names for state in self.states])

    def has_one_law(self, i: int) -> bool:
        """Return whether a stay in state i has the same law wherever it leads."""
        return self.stays[i].keys() == {ANY}

    def served_by(self, i: int, key: int) -> Bools:
        """Mark the destinations whose stays follow one of state i's laws."""
        return destinations_of(key, self.stays[i], len(self.states))

    def chance_of_law(self, i: int, key: int) -> Floats:
        """Return by draw the chance that a stay in state i follows one of its laws."""
        if self.has_one_law(i):
            return np.ones(len(self))
        return self.jumps[:, i, self.served_by(i, key)].sum(axis=1)

    def law(self, i: int) -> Mixture:
        """Return the law of a stay in state i, wherever it leads: F_i = Σ_j p_ij F_ij."""
        laws = self.stays[i]
        if self.has_one_law(i):
            return laws[ANY]
        chances = np.column_stack([self.chance_of_law(i, key) for key in laws])
        return Mixture.blend(list(laws.values()), chances)

    def law_to(self, i: int, j: int) -> Mixture:
        """Return the law of a stay in state i that leads to j. A negative j is unknown."""
        laws = self.stays[i]
        if j >= 0 and laws.keys() & {j, ANY}:
            return laws[j if j in laws else ANY]
        return self.law(i)

    def timed_jumps(self) -> Floats:
        """Return p_ij E T_ij, of shape (draws, states, states)."""
        timed = np.zeros_like(self.jumps)
        for i, laws in enumerate(self.stays):
            for key, law in laws.items():
                served = self.served_by(i, key)
                timed[:, i, served] = self.jumps[:, i, served] * law.mean[:, None]
        return timed

    def require_shapes(self, states: Bools | None = None) -> None:
        """Refuse a question about the course of time if a law that it needs has only a mean."""
        needed = ~self.absorbing
        if states is not None:
            needed = needed & states
        mean_only = [
            self.states[i] for i in np.flatnonzero(needed).tolist() if not self.law(i).has_shape
        ]
        if mean_only:
            raise DoesNotApply(
                "This question needs the whole law of each stay, and the study gives only a mean "
                f"for {listing(mean_only)}. Give each `stay` an `sd` or a `family`, or assume one "
                f"spread for all with {option('spread')} (1 is exponential)."
            )

    @property
    def absorbing(self) -> Bools:
        """The states that are never left. Their laws are placeholders."""
        return self.edges.sum(axis=1) == 0

    @cached_property
    def has_long_run(self) -> bool:
        """Whether there are long-run shares that do not depend on the start."""
        return not self.absorbing.any() and len(closed_classes(self.edges)) == 1

    def why_no_long_run(self) -> str:
        """Say where the system ends, and what to ask instead of long-run shares."""
        ends = " or ".join(
            listing(self.states[i] for i in members) for members in closed_classes(self.edges)
        )
        return (
            f"There are no long-run shares: the system ends in {ends} and stays there. "
            "It has times until then, and chances over time."
        )

    @cached_property
    def edges(self) -> Bools:
        """The transitions that can happen."""
        return self.jumps.max(axis=0) > 0

    @cached_property
    def means(self) -> Floats:
        """The mean stays E τ_i, of shape (draws, states)."""
        return np.stack([self.law(i).mean for i in range(len(self.states))], axis=1)

    @cached_property
    def visit_shares(self) -> Floats:
        """The long-run share π of jumps that enter each state, of shape (draws, states)."""
        if not self.has_long_run:
            raise DoesNotApply(self.why_no_long_run())
        return stationary(self.jumps)

    @cached_property
    def shares(self) -> Floats:
        """The long-run shares of time Π_i = π_i E τ_i / Σ_j π_j E τ_j, of shape (draws, states)."""
        time = self.visit_shares * self.means
        return time / time.sum(axis=1, keepdims=True)

    def index(self, names: Iterable[str]) -> Floats:
        """Return the long-run share of time in these states, such as the availability."""
        return np.minimum(self.shares[:, self.mask(names)].sum(axis=1), 1.0)
