"""What is known of each spell's length, and its likelihood under a law."""

from dataclasses import dataclass, fields, replace
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np

from bayes_smp.arrays import Bools, Floats, Ints
from bayes_smp.stays.families import NUMPY, Family, Tensor, excess
from bayes_smp.stays.mixture import Mixture, log_time

LEAST_LIKELIHOOD = 1e-260


class Kind(IntEnum):
    """How a spell was seen. A cut spell was already running when observation began."""

    EXACT = 0
    ROUNDED = 1  # its length was rounded: within time ± slack
    STAMPED = 2  # both its ends were rounded to a step of `slack`: a triangle over time ± slack
    CENSORED = 3  # longer than time
    CUT = 4  # its remainder was time
    CUT_ROUNDED = 5  # its remainder was within time ± slack
    CUT_CENSORED = 6  # its remainder was longer than time


@dataclass(frozen=True)
class Observations:
    """Spells of one state. `count` is how many spells a row stands for; destination −1 is unknown."""

    kind: Ints
    time: Floats
    slack: Floats
    count: Floats
    destination: Ints

    @classmethod
    def from_bounds(
        cls, time: Floats, upper: Floats, cut: Bools, destination: Ints, stamped: bool
    ) -> "Observations":
        censored = np.isinf(upper)
        slack = np.where(censored, 0.0, upper - time)
        whole = np.select(
            [censored, slack == 0, stamped], [Kind.CENSORED, Kind.EXACT, Kind.STAMPED], Kind.ROUNDED
        )
        partial_ = np.select(
            [censored, slack == 0], [Kind.CUT_CENSORED, Kind.CUT], Kind.CUT_ROUNDED
        )
        slack = np.where(cut & stamped, slack / 2, slack)
        return cls(np.where(cut, partial_, whole), time, slack, np.ones(time.size), destination)

    @classmethod
    def exact(cls, times: Floats) -> "Observations":
        return cls.from_bounds(
            times, times, np.zeros(times.size, bool), np.full(times.size, -1), False
        )

    @classmethod
    def join(cls, parts: list["Observations"]) -> "Observations":
        return cls(
            *(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(cls))
        )

    def __len__(self) -> int:
        return self.kind.size

    def __getitem__(self, index: Any) -> "Observations":
        return Observations(*(getattr(self, f.name)[index] for f in fields(self)))

    @property
    def complete(self) -> Bools:
        """Seen from beginning to end."""
        return self.kind <= Kind.STAMPED

    @property
    def cut(self) -> Bools:
        return self.kind >= Kind.CUT

    def scaled(self, factor: float) -> "Observations":
        return replace(self, time=self.time * factor, slack=self.slack * factor)

    def unrounded(self) -> Floats:
        """Each time spread at random within its rounding, for tests and pictures that ties would mislead."""
        half = np.where(self.kind == Kind.STAMPED, self.slack / 2, self.slack)
        return np.random.default_rng(0).uniform(np.maximum(self.time - half, 0), self.time + half)

    def pooled(self) -> "Observations":
        """With the destinations forgotten."""
        return replace(self, destination=np.full(len(self), -1))


def component_likelihood(
    ops: Any,
    family: Family,
    kind: Kind,
    time: Floats,
    slack: Floats,
    log_mean: Tensor,
    sigma: Tensor,
) -> Tensor:
    """One component's term in the likelihood of spells of one kind.

    An exact spell gives the density of log time. A cut spell's term still lacks its division by the
    mixture's mean. Differences are taken in the nearer tail, where they keep their digits.
    """

    def tail(t: Floats, upper: bool) -> Tensor:
        return family.tail(ops, log_time(t) - log_mean, sigma, upper)

    def integral(t: Floats, upper: bool) -> Tensor:
        return ops.exp(log_mean) * excess(ops, family, log_time(t) - log_mean, sigma, upper)

    lower, upper = time - slack, time + slack
    beyond_mean = log_time(time) > log_mean
    match kind:
        case Kind.EXACT:
            return ops.exp(family.log_density(ops, log_time(time) - log_mean, sigma))
        case Kind.ROUNDED:
            from_above = tail(lower, True) - tail(upper, True)
            return ops.where(beyond_mean, from_above, tail(upper, False) - tail(lower, False))
        case Kind.STAMPED:
            above, below = (
                integral(lower, side) - 2 * integral(time, side) + integral(upper, side)
                for side in (True, False)
            )
            return ops.where(beyond_mean & (lower >= 0), above, below) / slack
        case Kind.CENSORED | Kind.CUT:
            return tail(time, True)
        case Kind.CUT_ROUNDED:
            return integral(lower, True) - integral(upper, True)
        case Kind.CUT_CENSORED:
            return integral(time, True)


def mixture_terms(mixture: Mixture, spells: Observations) -> Floats:
    """Σ weight × `component_likelihood`, of shape (draws, spells)."""
    out = np.empty((len(mixture), len(spells)))
    for kind in np.unique(spells.kind):
        chosen = spells.kind == kind
        out[:, chosen] = mixture.total(
            partial(_term, spells[chosen], Kind(kind)), int(chosen.sum())
        )
    return np.maximum(out, LEAST_LIKELIHOOD)


def _term(
    spells: Observations, kind: Kind, family: Family, log_mean: Floats, sigma: Floats
) -> Floats:
    return component_likelihood(NUMPY, family, kind, spells.time, spells.slack, log_mean, sigma)


def log_likelihood(mixture: Mixture, spells: Observations) -> Floats:
    """The log-likelihood of one spell of each row, of shape (draws, spells)."""
    return np.log(mixture_terms(mixture, spells)) - np.log(mixture.mean)[:, None] * spells.cut
