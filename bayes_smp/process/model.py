"""A batch of semi-Markov processes. A point estimate is a batch of one."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_smp.arrays import Bools, Floats
from bayes_smp.errors import require_known
from bayes_smp.process.chain import stationary
from bayes_smp.sojourns.mixture import Mixture

ANY = -1  # the key of a sojourn law that is the same for every destination


def law_name(states: Sequence[str], i: int, j: int) -> str:
    return states[i] + ("" if j == ANY else f" → {states[j]}")


def transition_names(states: Sequence[str], edges: Bools) -> list[str]:
    return [law_name(states, i, j) for i, j in np.argwhere(edges)]


@dataclass(frozen=True, eq=False)
class Process:
    """`jumps` has shape (draws, states, states). Each state has one sojourn law, or one for each destination."""

    states: tuple[str, ...]
    jumps: Floats
    sojourns: tuple[Mapping[int, Mixture], ...]

    def __len__(self) -> int:
        return len(self.jumps)

    def __getitem__(self, draws: Any) -> "Process":
        laws = tuple({j: law[draws] for j, law in laws.items()} for laws in self.sojourns)
        return Process(self.states, self.jumps[draws], laws)

    def with_sojourns(self, i: int, laws: Mapping[int, Mixture]) -> "Process":
        return Process(self.states, self.jumps, (*self.sojourns[:i], laws, *self.sojourns[i + 1 :]))

    def with_row(self, i: int, row: Floats) -> "Process":
        jumps = self.jumps.copy()
        jumps[:, i] = row
        return Process(self.states, jumps, self.sojourns)

    def position(self, name: str, place: str = "State") -> int:
        return int(self.mask([name], place).argmax())

    def mask(self, names: Iterable[str], place: str = "States") -> Bools:
        names = list(names)
        require_known(names, self.states, place)
        return np.array([state in names for state in self.states])

    def law(self, i: int) -> Mixture:
        """The law of a stay in state i, wherever it leads."""
        laws = self.sojourns[i]
        return laws[ANY] if ANY in laws else Mixture.blend(list(laws.values()), self.jumps[:, i, list(laws)])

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
        return stationary(self.jumps)

    @cached_property
    def shares(self) -> Floats:
        """Π: the long-run share of time in each state."""
        time = self.visit_shares * self.means
        return time / time.sum(axis=1, keepdims=True)

    def index(self, names: Iterable[str]) -> Floats:
        return np.minimum(self.shares[:, self.mask(names)].sum(axis=1), 1.0)
