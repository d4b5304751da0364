"""Questions about single units, which the hierarchical model answers."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_smp.arrays import Floats
from bayes_smp.effects.fleet.covariates import design_of
from bayes_smp.effects.fleet.population import Forks, Population, Units, draw_new_unit, unit_chunks
from bayes_smp.errors import InputError
from bayes_smp.history.totals import Totals
from bayes_smp.results.posterior import Posterior

_UNIT_DRAWS = 1000
_MOST_VALUES = 30_000_000


@dataclass(frozen=True, eq=False)
class Fleet:
    """The units of a hierarchical fit. Their draws are made again from the population's, and are not stored."""

    posterior: Posterior

    def __post_init__(self) -> None:
        if self.posterior.population is None:
            raise InputError(
                "This question needs the hierarchical model of an unchanged system, and this result has none. Fit a "
                "log of several units with --pooling hierarchical."
            )

    @cached_property
    def totals(self) -> Totals:
        return Totals.of(self.posterior.require_log("The fleet"))

    @cached_property
    def design(self) -> Any:
        return design_of(self.posterior.require_log("The fleet"), self.posterior.study.model)

    @property
    def population(self) -> Population:
        assert self.posterior.population is not None
        return self.posterior.population

    @cached_property
    def _thinned(self) -> Population:
        most = min(_UNIT_DRAWS, max(200, _MOST_VALUES // self.totals.jumps.size))
        return self.population[:: max(1, len(self.population) // most)]

    def chunks(self) -> Iterator[tuple[Population, Units]]:
        return unit_chunks(
            self._thinned, self.totals, self.design.matrix, self.posterior.rng("each unit")
        )

    @cached_property
    def shares(self) -> Floats:
        """By draw, unit and state."""
        each = (draw for _, units in self.chunks() for draw in units.shares())
        return np.fromiter(
            each, (float, self.totals.time.shape), len(self._thinned)
        )  # with no second copy

    @cached_property
    def new_shares(self) -> Floats:
        unit = draw_new_unit(
            self.population, self.totals, self.design.matrix, self.posterior.rng("new unit")
        )
        return unit.shares()[:, 0]

    def _inside(self, index: str | None) -> Floats:
        return 1.0 * self.posterior.process.mask(self.posterior.index_states(index))

    def table(self, index: str | None, target: float | None) -> pd.DataFrame:
        posterior, inside = self.posterior, self._inside(index)
        target = (
            posterior.study.targets.get(posterior.index_name(index)) if target is None else target
        )
        if target is not None and not 0 <= target <= 1:
            raise InputError(f"The target is {target:g}. Give one between 0 and 1.")
        draws, log = self.shares @ inside, posterior.require_log("The fleet")
        table = posterior.summariser.table(draws, pd.Index(log.units, name="unit"))
        ranks, tail = draws.argsort(axis=1).argsort(axis=1) + 1, (1 - posterior.study.level) / 2
        table["observed"] = np.where(
            self.totals.time.any(axis=1), self.totals.observed_shares @ inside, np.nan
        )
        table["spells"] = np.bincount(log.codes("unit"))
        table["rank"] = table["median"].rank(method="first").astype(int)
        table["rank_lower"], table["rank_upper"] = np.quantile(
            ranks, [tail, 1 - tail], axis=0, method="nearest"
        )
        table["chance_below_average"] = (draws < draws.mean(axis=1, keepdims=True)).mean(axis=0)
        if target is not None:
            table["chance_below_target"] = (draws < target).mean(axis=0)
        return table.sort_values("rank")

    def spread(self, index: str | None) -> pd.DataFrame:
        inside = self._inside(index)
        draws, observed = self.shares @ inside, self.totals.observed_shares @ inside
        between, luck = draws.var(axis=1), ((observed - draws) ** 2).mean(axis=1)
        rows = {
            "fleet_average": self.posterior.process.shares @ inside,
            "new_unit": self.new_shares @ inside,
            "sd_between_units": np.sqrt(between),
            "share_between_units": between / np.maximum(between + luck, 1e-300),
        }
        return pd.DataFrame(
            [self.posterior.summariser.limits(values) for values in rows.values()],
            pd.Index(rows, name="quantity"),
        )

    def effects(self) -> pd.DataFrame:
        """An effect on an index is the mean change, were every unit moved from the term's base to its other value."""
        posterior, design, population = self.posterior, self.design, self.population
        if not design.terms:
            raise InputError("The fit has no covariates. Name some with --covariates.")
        edges, states = self.totals.counts > 0, posterior.process.states
        source, target = np.nonzero(edges)
        forks = Forks.of(self.totals.counts).taken.argmax(axis=1)
        usual = np.delete(target, forks)
        rows = {}
        for c, term in enumerate(design.terms):
            gains = np.concatenate(
                [
                    np.diff(
                        [
                            units.moved(some, edges, x).shares().mean(axis=1)
                            for x in design.contrast(c)
                        ],
                        axis=0,
                    )[0]
                    for some, units in self.chunks()
                ]
            )
            found = {
                ("index_difference", name): gains @ self._inside(name)
                for name in posterior.study.indices
            }
            found |= {
                ("time_ratio", name): np.exp(term.step * population.stay_effect[:, c, i])
                for i, name in enumerate(states)
            }
            for e in np.sort(forks):
                name = (
                    f"{states[source[e]]} → {states[target[e]]}, against {states[usual[source[e]]]}"
                )
                found["odds_ratio", name] = np.exp(term.step * population.jump_effect[:, c, e])
            for (kind, name), draws in found.items():
                rise = float((draws > (kind != "index_difference")).mean())
                rows[term.covariate, term.label, kind, name] = {
                    **posterior.summariser.limits(draws),
                    "chance_of_increase": rise,
                }
        return pd.DataFrame(
            list(rows.values()),
            pd.MultiIndex.from_tuples(rows, names=["covariate", "term", "effect", "on"]),
        )
