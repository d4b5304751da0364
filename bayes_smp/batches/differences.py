"""An index in one part of a batch, less the same in another."""

from dataclasses import dataclass

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.questions.open_sides import never_failing, reaching, without_limits
from bayes_smp.results.estimates import Estimate, Summariser
from bayes_smp.results.posterior import Posterior


def long_runs(posterior: Posterior) -> dict[str, Floats]:
    """Return draws of each index; where there is none, of each state's share."""
    if not posterior.process.has_long_run:
        return {}
    if not posterior.study.indices:
        return dict(zip(posterior.process.states, posterior.shares.T, strict=True))
    return {index: posterior.long_run(index) for index in posterior.study.indices}


@dataclass(frozen=True)
class Part:
    """What a comparison needs of one result."""

    level: float
    draws: dict[str, Floats]
    if_never_failing: dict[str, Floats]  # empty, unless its log has no failure
    without_outage: set[str]  # the indices that are 1 only because nothing has lowered them yet

    @classmethod
    def of(cls, posterior: Posterior) -> "Part":
        """Take the draws from a result."""
        nothing_fails = posterior.model.nothing_fails
        indices = posterior.study.indices
        return cls(
            level=posterior.study.level,
            draws=long_runs(posterior),
            if_never_failing=long_runs(never_failing(posterior)) if nothing_fails else {},
            without_outage={name for name in indices if posterior.has_met_no_outage(name)},
        )


def difference(
    base: Part, other: Part, index: str, shuffler: np.random.Generator | None
) -> Estimate:
    """Return the index in `other` less that in `base`, and the chance that this is positive."""
    limits = Summariser(1, base.level).limits
    earlier = base.draws[index]
    later = other.draws[index]
    gap = _gap(shuffler.permutation(earlier) if shuffler else earlier, later)
    is_point = min(earlier.size, later.size) == 1
    if is_point or index in base.without_outage | other.without_outage:
        return without_limits(limits(gap.mean(keepdims=True))) | {"chance_positive": None}

    found = limits(gap) | {"chance_positive": float((gap > 0).mean())}
    if base.if_never_failing:
        found = reaching(found, limits(_gap(base.if_never_failing[index], later)))
    if other.if_never_failing:
        found = reaching(found, limits(_gap(earlier, other.if_never_failing[index])))
    if base.if_never_failing or other.if_never_failing:  # The chance would be the prior's.
        found["chance_positive"] = None
    return found


def _gap(earlier: Floats, later: Floats) -> Floats:
    size = max(earlier.size, later.size)
    return np.resize(later, size) - np.resize(earlier, size)
