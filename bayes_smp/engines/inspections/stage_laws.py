"""The forms that a stay may have between inspections. Each is built of exponential stages.

An Erlang law passes through k equal stages in turn, and is more regular than an exponential one.
A hyperexponential law takes one of two stages, a short or a long one, and is less regular. Its
stages hold equal parts of the time, so its coefficient of variation c alone sets it:

    p = (1 + √((c² − 1) / (c² + 1))) / 2        rates 2 p and 2 (1 − p)

Every law here has mean 1, and each of its stages holds an equal part of the time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_smp.arrays import Floats, Ints
from bayes_smp.stays.families import GAMMA
from bayes_smp.stays.mixture import Mixture


@dataclass(frozen=True)
class StageLaw:
    """One form. `entry` is the chance that a stay begins in each stage."""

    entry: tuple[float, ...]
    rates: tuple[float, ...]
    in_turn: bool  # each stage leads to the next, and only the last ends the stay
    variance: float

    @classmethod
    def erlang(cls, stages: int) -> "StageLaw":
        """Return the law of so many stages in turn. One stage is the exponential law."""
        entry = (1.0, *[0.0] * (stages - 1))
        return cls(entry, rates=(float(stages),) * stages, in_turn=True, variance=1 / stages)

    @classmethod
    def hyperexponential(cls, variance: float) -> "StageLaw":
        """Return the mixture of a short and a long exponential law that has this variance."""
        short = (1 + math.sqrt((variance - 1) / (variance + 1))) / 2
        rates = (2 * short, 2 * (1 - short))
        return cls(entry=(short, 1 - short), rates=rates, in_turn=False, variance=variance)


# Each form with its prior probability, from the least regular to the most.
USUAL_LAWS = {
    StageLaw.hyperexponential(4.0): 0.08,
    StageLaw.hyperexponential(2.0): 0.14,
    StageLaw.erlang(1): 0.42,
    StageLaw.erlang(2): 0.16,
    StageLaw.erlang(3): 0.10,
    StageLaw.erlang(5): 0.06,
    StageLaw.erlang(8): 0.04,
}


class StageTable(NamedTuple):
    """Several forms as arrays, for compiled code. The first axis is the form."""

    stages: Ints
    entry: Floats  # (forms, most stages)
    rates: Floats
    in_turn: Ints

    @classmethod
    def of(cls, laws: Sequence[StageLaw]) -> "StageTable":
        """Lay the forms side by side."""
        stages = np.array([len(law.rates) for law in laws])
        entry = np.zeros((len(laws), stages.max()))
        rates = np.zeros_like(entry)
        for form, law in enumerate(laws):
            entry[form, : stages[form]] = law.entry
            rates[form, : stages[form]] = law.rates
        return cls(stages, entry, rates, np.array([law.in_turn for law in laws], np.int64))


def as_mixture(laws: Sequence[StageLaw], forms: Ints, means: Floats) -> Mixture:
    """Return each draw's form, with its mean, as a mixture of one or two gamma laws."""
    weight = np.tile([1.0, 0.0], (len(laws), 1))
    relative_mean = np.ones_like(weight)
    sigma = np.ones_like(weight)
    for form, law in enumerate(laws):
        if law.in_turn:
            sigma[form, 0] = math.sqrt(law.variance)
        else:
            weight[form] = law.entry
            relative_mean[form] = np.reciprocal(law.rates)
    mixture = Mixture.of(weight[forms], means[:, None] * relative_mean[forms], sigma[forms], GAMMA)
    return mixture.trimmed()


def form_names(law: Mixture) -> list[str]:
    """Name the form of each draw of a law that `as_mixture` made."""
    names = []
    for spread in law.spread.tolist():
        stages = round(spread**-2)
        if spread > 1 + 1e-6:
            names.append("short and long")
        elif stages == 1:
            names.append("exponential")
        else:
            names.append(f"{stages} stages")
    return names
