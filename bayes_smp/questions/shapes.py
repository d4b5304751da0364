"""The shape of one state's stays, in the model and in the log, on a grid of log time."""

from dataclasses import dataclass

import numpy as np

from bayes_smp.arrays import Floats, normalised
from bayes_smp.errors import InputError
from bayes_smp.results.posterior import Posterior
from bayes_smp.stays.factors import relabel
from bayes_smp.stays.mixture import Mixture
from bayes_smp.stays.observations import Observations

_DRAWS, _POINTS = 250, 100


@dataclass(frozen=True)
class Stays:
    posterior: Posterior
    law: Mixture
    spells: Observations | None
    grid: Floats

    @classmethod
    def of(cls, posterior: Posterior, state: str) -> "Stays":
        process, i = posterior.pooled, posterior.process.position(state)
        if process.absorbing[i]:
            raise InputError(
                f"{state!r} is absorbing, so its stays never end. Choose another state."
            )
        process.require_shapes(process.mask([state]))
        law = process.law(i)[:: max(1, len(process) // _DRAWS)]
        spells = posterior.spec.problems[i].spells if posterior.log else None
        times = (
            np.empty(0)
            if spells is None
            else np.maximum(spells.time, spells.slack / 4)[
                spells.complete | (spells.time > np.median(law.mean))
            ]
        )
        if (times := times[times > 0]).size < 10:
            times = np.append(
                times,
                np.quantile(
                    law.sample(posterior.rng("grid"), 1 + 4000 // len(law)), [0.02, 0.98]
                ).clip(1e-6 * np.median(law.mean)),
            )
        return cls(
            posterior,
            law,
            spells,
            np.geomspace(np.quantile(times, 0.001) / 1.6, times.max() * 1.6, _POINTS),
        )

    def limits(self, draws: Floats) -> Floats:
        tail = (1 - self.posterior.study.level) / 2
        return np.quantile(draws, [tail, 0.5, 1 - tail], axis=0)

    def component_curves(self) -> list[Floats]:
        """The median weighted density of each component at the likeliest count; none for a single one."""
        count = int(np.bincount(self.law.count).argmax())
        likeliest = self.law[self.law.count == count][:60].trimmed()
        if count == 1 or likeliest.weight.shape[1] != count:
            return []
        law = relabel(
            likeliest, Observations.exact(np.empty(0)) if self.spells is None else self.spells
        )
        return [np.median(law[:, [k]].log_time_density(self.grid), axis=0) for k in range(count)]

    def _uncut(self) -> Observations:
        assert self.spells is not None
        return self.spells[~self.spells.cut]

    def observed_survival(self) -> Floats:
        """Kaplan and Meier's estimate; NaN beyond the spells."""
        spells = self._uncut()
        times = spells.time if self.law.is_discrete else spells.unrounded()
        order = np.lexsort((~spells.complete, times))
        curve = np.append(
            1.0, np.cumprod(1 - spells.complete[order] / np.arange(len(spells), 0, -1))
        )
        passed = np.searchsorted(times[order], self.grid, side="right")
        return np.where((passed == len(spells)) & (curve[-1] > 0), np.nan, curve[passed])

    def replicated_survival(self) -> Floats:
        """By draw, the same estimate from a new log with as many completed spells."""
        size = max(int(self._uncut().complete.sum()), 1)
        between = np.maximum(-np.diff(self.law.survival(self.grid), axis=1, prepend=1, append=0), 0)
        return (
            1
            - self.posterior.rng("replicates")
            .multinomial(size, normalised(between))
            .cumsum(axis=1)[:, :-1]
            / size
        )
