"""The shape of one state's stays, as fitted and in the log, on a grid of log time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_smp._shared.arrays import Floats, normalised
from bayes_smp.data.log import in_pieces
from bayes_smp.data.sightings import log_observations
from bayes_smp.errors import DoesNotApply
from bayes_smp.inference.posterior import Posterior
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.observations import Observations
from bayes_smp.questions.hidden import relabel

_DRAWS = 250
_POINTS = 100
_MARGIN = 1.6
_NOTABLE_WEIGHT = 0.02


@dataclass(frozen=True)
class StayShape:
    """The law of all a state's stays, beside them. With no log, it is the law that is reported."""

    posterior: Posterior
    law: Mixture
    spells: Observations | None
    grid: Floats

    @classmethod
    def of(cls, posterior: Posterior, state: str) -> "StayShape":
        """Gather one state's law and stays."""
        log = posterior.log
        process = posterior.process
        if log:
            as_fitted = posterior.as_fitted  # of the stays themselves, if nothing was taken out
            process = as_fitted if posterior.fitted_log is log else posterior.dynamics.baseline
        i = process.position(state)
        if process.absorbing[i]:
            raise DoesNotApply(
                f"{state!r} is absorbing, so its stays never end. Choose another state."
            )
        process.require_shapes(process.mask([state]))
        law = process.law(i)[:: max(1, len(process) // _DRAWS)]
        seen = None
        if log and not posterior.is_inspected:
            seen = log_observations(log)[log.codes("state") == i]
        return cls(posterior, law, seen, _grid(law, seen, posterior.rng("grid")))

    @cached_property
    def survival(self) -> Floats:
        """The law's survival function on the grid, by draw."""
        return self.law.survival(self.grid)

    def limits(self, draws: Floats) -> Floats:
        """Return the lower limit, the median and the upper limit of a curve."""
        lower, upper = self.posterior.summariser.tails
        return np.quantile(draws, [lower, 0.5, upper], axis=0)

    def component_curves(self) -> list[Floats]:
        """Return each component's median weighted density, if the likeliest count is over one."""
        is_fitted_law = (
            self.posterior.log is None or self.posterior.fitted_log is self.posterior.log
        )
        if self.law.fixed_places.any() or not is_fitted_law:
            return []
        count = int(np.bincount(self.law.count).argmax())
        likeliest = self.law[self.law.count == count][:60].trimmed()
        if count == 1 or likeliest.weight.shape[1] != count:
            return []
        seen = Observations.exact(np.empty(0)) if self.spells is None else self.spells
        law = relabel(likeliest, seen)
        return [np.median(law[:, [k]].log_time_density(self.grid), axis=0) for k in range(count)]

    def _uncut(self) -> Observations:
        assert self.spells is not None
        return self.spells[~self.spells.cut]

    def observed_survival(self) -> Floats:
        """Return Kaplan and Meier's estimate, Π (1 − ended / at risk). It is NaN past the stays."""
        seen = in_pieces(self._uncut())
        times = seen.time if self.law.is_discrete else seen.unrounded()
        order = np.lexsort((~seen.complete, times))
        count = seen.count[order]
        by_entry = np.argsort(seen.entry)
        entries = np.searchsorted(seen.entry[by_entry], times[order], "right")
        entered = np.append(0, seen.count[by_entry].cumsum())[entries]
        at_risk = np.maximum(entered - (count.cumsum() - count), count)
        curve = np.append(1.0, np.cumprod(1 - seen.complete[order] * count / at_risk))
        passed = np.searchsorted(times[order], self.grid, side="right")
        unknown = (passed == len(seen)) & (curve[-1] > 0)
        return np.where(unknown, np.nan, curve[passed])

    def replicated_survival(self) -> Floats:
        """Return, by draw, the same estimate from a new log with as many completed stays."""
        seen = self._uncut()
        size = max(int(seen.count @ seen.complete), 1)
        falls = -np.diff(self.survival, axis=1, prepend=1, append=0)
        chances = normalised(np.maximum(falls, 0))
        ended = self.posterior.rng("replicates").multinomial(size, chances)
        return 1 - ended.cumsum(axis=1)[:, :-1] / size


def _grid(law: Mixture, seen: Observations | None, rng: np.random.Generator) -> Floats:
    """Return times that span the stays, and the law itself where the stays are few."""
    typical = np.median(law.mean)
    times = np.empty(0)
    if seen is not None:
        seen = in_pieces(seen)
        telling = seen.complete | (seen.time > typical)
        times = np.maximum(seen.time, seen.slack / 4)[telling]
        times = times[times > 0]
    if times.size < 10:
        sample = law.sample(rng, 1 + 4000 // len(law))
        times = np.append(times, np.quantile(sample, [0.02, 0.98]).clip(1e-6 * typical))
    even = np.geomspace(np.quantile(times, 0.001) / _MARGIN, times.max() * _MARGIN, _POINTS)
    return np.union1d(even, _about_narrow_peaks(law, even))


def _about_narrow_peaks(law: Mixture, even: Floats) -> Floats:
    """Return times around each component of some weight that an even grid would blur or miss."""
    first = law[[0]]
    narrow = (first.sigma < np.log(even[1] / even[0])) & (first.weight > _NOTABLE_WEIGHT)
    reach = np.maximum(first.sigma[narrow], 1e-3)
    times = np.exp(first.log_mean[narrow, None] + reach[:, None] * np.linspace(-4, 4, 12))
    return times[(even[0] < times) & (times < even[-1])]
