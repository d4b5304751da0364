"""The forms that a stay may have between inspections. Each is built of exponential stages.

An Erlang law passes through k equal stages in turn, and is more regular than an exponential one.
A less regular law has two such branches, a short and a long one, which hold equal parts of the
time. With k = 1 it has many very brief stays. With k = 2 it has few, like a log-normal law. The
chance p of the short branch follows from the variance c², and the branches' means from p:

    4 p (1 − p) = (1 + 1 / k) / (1 + c²)        means 1 / (2 p) and 1 / (2 (1 − p))

Every law here has mean 1, and each of its stages holds an equal part of the time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp.process.families import GAMMA
from bayes_smp.process.mixture import Mixture


@dataclass(frozen=True)
class StageLaw:
    """One form: the stages of each branch, and the chance of each branch."""

    in_branch: int
    chances: tuple[float, ...]
    variance: float

    @classmethod
    def erlang(cls, stages: int) -> "StageLaw":
        """Return the law of so many stages in turn. One stage is the exponential law."""
        return cls(stages, chances=(1.0,), variance=1 / stages)

    @classmethod
    def short_and_long(cls, stages: int, variance: float) -> "StageLaw":
        """Return the mixture of two Erlang laws of so many stages that has this variance."""
        short = (1 + math.sqrt(1 - (1 + 1 / stages) / (1 + variance))) / 2
        return cls(stages, chances=(short, 1 - short), variance=variance)

    @property
    def means(self) -> Floats:
        """The mean of each branch."""
        return 1 / (len(self.chances) * np.array(self.chances))


# Each form with its prior probability.
USUAL_LAWS = {
    StageLaw.short_and_long(1, variance=4.0): 0.07,
    StageLaw.short_and_long(1, variance=2.0): 0.11,
    StageLaw.erlang(1): 0.36,
    StageLaw.short_and_long(2, variance=2.0): 0.08,
    StageLaw.short_and_long(2, variance=1.0): 0.10,
    StageLaw.erlang(2): 0.12,
    StageLaw.erlang(3): 0.08,
    StageLaw.erlang(5): 0.05,
    StageLaw.erlang(8): 0.03,
}


class StageTable(NamedTuple):
    """Several forms as arrays, for compiled code. The first axis is the form."""

    stages: Ints
    in_branch: Ints
    entry: Floats  # (forms, most stages): the chance that a stay begins in each
    rates: Floats

    @classmethod
    def of(cls, laws: Sequence[StageLaw]) -> "StageTable":
        """Lay the forms side by side, and each one's branches end to end."""
        stages = np.array([law.in_branch * len(law.chances) for law in laws])
        entry = np.zeros((len(laws), stages.max()))
        rates = np.zeros_like(entry)
        for form, law in enumerate(laws):
            entry[form, : stages[form] : law.in_branch] = law.chances
            rates[form, : stages[form]] = np.repeat(law.in_branch / law.means, law.in_branch)
        return cls(stages, np.array([law.in_branch for law in laws]), entry, rates)


def as_mixture(laws: Sequence[StageLaw], forms: Ints, means: Floats) -> Mixture:
    """Return each draw's form, with its mean, as a mixture of one or two gamma laws."""
    weight = np.zeros((len(laws), 2))
    relative_mean = np.ones_like(weight)
    for form, law in enumerate(laws):
        weight[form, : len(law.chances)] = law.chances
        relative_mean[form, : len(law.chances)] = law.means
    sigma = np.array([[law.in_branch**-0.5] for law in laws])
    mixture = Mixture.of(weight[forms], means[:, None] * relative_mean[forms], sigma[forms], GAMMA)
    return mixture.trimmed()


def form_names(law: Mixture) -> list[str]:
    """Name the form of each draw of a law that `as_mixture` made."""
    names = []
    for branches, sigma in zip(law.count.tolist(), law.sigma[:, 0].tolist(), strict=True):
        stages = round(sigma**-2)
        if branches > 1:
            names.append("short and long")
        elif stages == 1:
            names.append("exponential")
        else:
            names.append(f"{stages} stages")
    return names
