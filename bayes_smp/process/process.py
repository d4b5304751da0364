"""A batch of semi-Markov processes. A point estimate is a batch of one."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_smp.arrays import Bools, Floats
from bayes_smp.errors import InputError, listing, require_known
from bayes_smp.process.chain import closed_classes, stationary
from bayes_smp.stays.families import FIXED
from bayes_smp.stays.mixture import Mixture

ANY = -1  # the key of a sojourn law that is the same for every destination


def placeholder(draws: int) -> Mixture:
    """What stands for the law of an absorbing state."""
    return Mixture.of(np.ones((draws, 1)), 1.0, 0.0, FIXED)


def law_name(states: Sequence[str], i: int, j: int) -> str:
    return states[i] + ("" if j == ANY else f" → {states[j]}")


def transition_names(states: Sequence[str], edges: Bools) -> list[str]:
    return [law_name(states, i, j) for i, j in np.argwhere(edges)]


@dataclass(frozen=True, eq=False)
class Process:
    """`jumps` has shape (draws, states, states). Each state has one sojourn law, or one for each destination."""

    states: tuple[str, ...]
    jumps: Floats
    stays: tuple[Mapping[int, Mixture], ...]

    def __len__(self) -> int:
        return len(self.jumps)

    def __getitem__(self, draws: Any) -> "Process":
        laws = tuple({j: law[draws] for j, law in laws.items()} for laws in self.stays)
        return Process(self.states, self.jumps[draws], laws)

    def with_stays(self, i: int, laws: Mapping[int, Mixture]) -> "Process":
        return Process(self.states, self.jumps, (*self.stays[:i], laws, *self.stays[i + 1 :]))

    def with_row(self, i: int, row: Floats) -> "Process":
        jumps = self.jumps.copy()
        jumps[:, i] = row
        return Process(self.states, jumps, self.stays)

    def thinned(self, most: float) -> "Process":
        """At most so many draws, evenly spaced."""
        return (
            self
            if len(self) <= most
            else self[np.linspace(0, len(self) - 1, max(2, int(most))).astype(int)]
        )

    def stretched(self, factors: Floats) -> "Process":
        """With each state's stays multiplied by a factor for each draw."""
        laws = tuple(
            {j: law.scaled(factors[:, i]) for j, law in own.items()}
            for i, own in enumerate(self.stays)
        )
        return Process(self.states, self.jumps, laws)

    def scaled(self, factor: float) -> "Process":
        """In another unit of time."""
        return self.stretched(np.full((1, len(self.states)), factor))

    def position(self, name: str, place: str = "State") -> int:
        return int(self.mask([name], place).argmax())

    def mask(self, names: Iterable[str], place: str = "States") -> Bools:
        names = list(names)
        require_known(names, self.states, place)
        return np.array([state in names for state in self.states])

    def law(self, i: int) -> Mixture:
        """The law of a stay in state i, wherever it leads."""
        laws = self.stays[i]
        return (
            laws[ANY]
            if ANY in laws
            else Mixture.blend(list(laws.values()), self.jumps[:, i, list(laws)])
        )

    def law_to(self, i: int, j: int) -> Mixture:
        """The law of a stay in state i that leads to j."""
        return self.stays[i].get(j) or self.law(i)

    def timed_jumps(self) -> Floats:
        """p_ij E T_ij."""
        timed = self.jumps * self.means[:, :, None]
        for i, laws in enumerate(self.stays):
            for j in laws.keys() - {ANY}:
                timed[:, i, j] = self.jumps[:, i, j] * laws[j].mean
        return timed

    def require_shapes(self, states: Bools | None = None) -> None:
        """Refuse a question about the course of time if a law that it needs is known by its mean alone."""
        needed = ~self.absorbing if states is None else states & ~self.absorbing
        if bare := [
            self.states[i] for i in np.flatnonzero(needed).tolist() if not self.law(i).has_shape
        ]:
            raise InputError(
                "This question needs the whole law of each stay, and the study gives only a mean for "
                f"{listing(bare)}. Give each `stay` an `sd` or a `family`, or assume one spread for all with --spread "
                "(1 is exponential)."
            )

    @property
    def absorbing(self) -> Bools:
        """The states that are never left. Their laws are placeholders."""
        return self.edges.sum(axis=1) == 0

    @cached_property
    def has_long_run(self) -> bool:
        return not self.absorbing.any() and len(closed_classes(self.edges)) == 1

    def why_no_long_run(self) -> str:
        ends = " or ".join(
            listing(self.states[i] for i in members) for members in closed_classes(self.edges)
        )
        return (
            f"There are no long-run shares: the system ends in {ends} and stays there. Ask `forecast` for first "
            "passage and the course over time."
        )

    @cached_property
    def edges(self) -> Bools:
        """The transitions that can happen."""
        return self.jumps.max(axis=0) > 0

    @cached_property
    def means(self) -> Floats:
        """E τ, of shape (draws, states)."""
        return np.stack([self.law(i).mean for i in range(len(self.states))], axis=1)

    @cached_property
    def visit_shares(self) -> Floats:
        """π: the long-run share of jumps that enter each state."""
        if not self.has_long_run:
            raise InputError(self.why_no_long_run())
        return stationary(self.jumps)

    @cached_property
    def shares(self) -> Floats:
        """Π: the long-run share of time in each state."""
        time = self.visit_shares * self.means
        return time / time.sum(axis=1, keepdims=True)

    def index(self, names: Iterable[str]) -> Floats:
        return np.minimum(self.shares[:, self.mask(names)].sum(axis=1), 1.0)
