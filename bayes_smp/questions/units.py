"""Questions about single units, which the hierarchical model answers."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from pydantic import PositiveInt

from bayes_smp._shared.arrays import Floats, Ints, normalised
from bayes_smp._shared.spelling import option
from bayes_smp.data.counted_time import time_by_unit
from bayes_smp.data.sightings import present_of, require_exact_changes
from bayes_smp.errors import DoesNotApply, InputError, require_known
from bayes_smp.inference.posterior import Posterior
from bayes_smp.model.fleet import Fleet, Forks
from bayes_smp.process.by_unit import UnitProcesses
from bayes_smp.process.indices import Index
from bayes_smp.questions.fitted import Fitted
from bayes_smp.study.values import argument

_MOST_DRAWS = 1000
_LEAST_DRAWS = 200
_MOST_VALUES = 30_000_000


@dataclass(frozen=True, eq=False)
class UnitAnswers:
    """The answers about a hierarchical fit's units, which share one set of draws of each unit."""

    posterior: Posterior
    fleet: Fleet

    @classmethod
    def of(cls, posterior: Posterior) -> "UnitAnswers":
        """Return the answers, or refuse if the result has no long run for each unit."""
        require_exact_changes(posterior.log, "a model of each unit")
        fleet = posterior.dynamics.fleet
        if fleet is None:
            raise DoesNotApply(
                "This question needs the hierarchical model, and this result has none. Fit a log "
                f"of several units with {option('pooling', 'hierarchical')}."
            )
        if not posterior.process.has_long_run:
            raise DoesNotApply(posterior.process.why_no_long_run())
        return cls(posterior, fleet)

    @cached_property
    def _draws(self) -> Ints:
        """Evenly spaced draws, which are fewer for a large fleet."""
        affordable = _MOST_VALUES // self.fleet.totals.jumps.size
        wanted = min(_MOST_DRAWS, max(_LEAST_DRAWS, affordable))
        size = len(self.fleet.population)
        return np.arange(0, size, max(1, size // wanted))

    def _observed_units(self) -> Iterator[tuple[Ints, UnitProcesses]]:
        """Yield some draws at a time, with each unit's process before any intervention."""
        fleet = self.fleet
        rng = self.posterior.rng("each unit")
        for some in fleet.chunks(self._draws):
            yield some, fleet.at_draws(some).draw_units(rng)

    def _shares_of(self, units: UnitProcesses, draws: Ints) -> Floats:
        dynamics = self.posterior.dynamics
        units = dynamics.completed(units, draws).serviced()
        return replace(units, means=units.means * dynamics.waiting[draws, None]).shares()

    @cached_property
    def _shares(self) -> Floats:
        """Each unit's long-run shares, with shape (draws, units, states)."""
        shares = np.empty((self._draws.size, *self.fleet.totals.time.shape))
        for some, units in self._observed_units():
            shares[np.searchsorted(self._draws, some)] = self._shares_of(units, some)
        return shares

    @cached_property
    def _new_unit_shares(self) -> Floats:
        unit = self.fleet.draw_new_unit(self.posterior.rng("new unit"))
        return self._shares_of(unit, np.arange(len(self.fleet.population)))[:, 0]

    @cached_property
    def _observed_system(self) -> "UnitAnswers":
        """The same answers with no intervention, which is what the records are of."""
        dynamics = self.posterior.dynamics
        at_date = "date" in self.posterior.record.at
        if not (dynamics.interventions or at_date):
            return self
        observed = replace(
            dynamics, interventions=(), calendar=None if at_date else dynamics.calendar
        )
        return UnitAnswers(replace(self.posterior, dynamics=observed), self.fleet)

    def _records(self, index: Index) -> Floats:
        """Return the index that each unit's own record shows; NaN if it has no time."""
        log = self.posterior.require_log("The fleet")
        return index.of_time(time_by_unit(log, self.posterior.clock))

    def table(self, index: str | None, target: float | None) -> pd.DataFrame:
        """Return each unit's index and rank, worst first."""
        posterior = self.posterior
        log = posterior.require_log("The fleet")
        measured = posterior.index(index)
        if target is None:
            target = posterior.study.targets.get(posterior.index_name(index))
        elif not 0 <= target <= 1:
            raise InputError(f"The target is {target:g}. Give one between 0 and 1.")
        draws = measured.of(self._shares, self._draws)
        ranks = draws.argsort(axis=1).argsort(axis=1) + 1
        rank_limits = np.quantile(ranks, posterior.summariser.tails, axis=0, method="nearest")

        table = posterior.summariser.table(draws, pd.Index(log.units, name="unit"))
        table["observed"] = self._records(measured)
        table["spells"] = np.bincount(log.codes("unit"), log.stay_counts).astype(int)
        table["rank"] = table["median"].rank(method="first").astype(int)
        table["rank_lower"] = rank_limits[0]
        table["rank_upper"] = rank_limits[1]
        table["chance_below_average"] = (draws < draws.mean(axis=1, keepdims=True)).mean(axis=0)
        if target is not None:
            table["chance_below_target"] = (draws < target).mean(axis=0)
        return table.sort_values("rank")

    def gains(self, index: str | None) -> pd.DataFrame:
        """Return what the fleet's index would gain if each unit became as good as the median one.

        A unit weighs as its part of the index's whole. One that has left the fleet weighs nothing.
        """
        posterior = self.posterior
        log = posterior.require_log("The fleet")
        measured = posterior.index(index)
        in_service = np.ones(len(log.units), bool)
        with suppress(DoesNotApply):
            in_service = np.isin(np.arange(len(log.units)), present_of(log).unit)
        own = measured.of(self._shares, self._draws)
        typical = np.median(own[:, in_service], axis=1, keepdims=True)
        weights = normalised(
            measured.counted(self._shares, self._draws) @ measured.whole * in_service
        )
        gains = weights * (typical - own)
        table = posterior.summariser.table(gains, pd.Index(log.units, name="unit"))
        table = table.add_prefix("gain_").rename(columns={"gain_mean": "gain"})
        return table.assign(chance_better=(gains > 0).mean(axis=0))

    def spread(self, index: str | None) -> pd.DataFrame:
        """Return the fleet's average, a new unit, and how far units differ.

        The variance of the units' records is that of their true indices, plus luck: the mean
        squared distance of each record from its unit's true index.
        """
        measured = self.posterior.index(index)
        observed = self._observed_system
        behind_records = observed.posterior.index(index).of(observed._shares, self._draws)
        real = behind_records.var(axis=1)
        luck = np.nanmean((self._records(measured) - behind_records) ** 2, axis=1)
        rows = {
            "fleet_average": self.posterior.long_run(index),
            "new_unit": measured.of(self._new_unit_shares),
            "sd_between_units": measured.of(self._shares, self._draws).std(axis=1),
            "share_between_units": real / np.maximum(real + luck, 1e-300),
        }
        estimates = [self.posterior.summariser.limits(draws) for draws in rows.values()]
        return pd.DataFrame(estimates, pd.Index(rows, name="quantity"))

    def covariate_effects(self) -> pd.DataFrame:
        """Return each term's effect on every index, mean stay and jump."""
        terms = self.fleet.design.terms
        if not terms:
            raise DoesNotApply(f"The fit has no covariates. Name some with {option('covariates')}.")
        rows = {}
        for column, term in enumerate(terms):
            for kind, name, draws in self._effects_of_term(column):
                no_effect = 0 if kind == "index_difference" else 1
                rows[term.covariate, term.label, kind, name] = {
                    **self.posterior.summariser.limits(draws),
                    "chance_of_increase": float((draws > no_effect).mean()),
                }
        labels = pd.MultiIndex.from_tuples(rows, names=["covariate", "term", "effect", "on"])
        return pd.DataFrame(list(rows.values()), labels)

    def _effects_of_term(self, column: int) -> Iterator[tuple[str, str, Floats]]:
        """Yield the kind of each effect, what it acts on, and its draws."""
        population = self.fleet.population
        states = self.posterior.model.states
        step = self.fleet.design.terms[column].step
        at_base, at_other = self._shares_by_term(column)
        for name in self.posterior.study.indices:
            index = self.posterior.index(name)
            gains = index.of(at_other, self._draws) - index.of(at_base, self._draws)
            yield "index_difference", name, gains
        for i, name in enumerate(states):
            yield "time_ratio", name, np.exp(step * population.stay_effect[:, column, i])

        counts = self.fleet.totals.counts
        source, target = np.nonzero(counts)
        at_forks = Forks.of(counts).taken.argmax(axis=1)
        commonest = np.delete(target, at_forks)  # Each row has one destination with no fork.
        for jump in np.sort(at_forks):
            against = states[commonest[source[jump]]]
            name = f"{states[source[jump]]} → {states[target[jump]]}, against {against}"
            yield "odds_ratio", name, np.exp(step * population.jump_effect[:, column, jump])

    def _shares_by_term(self, column: int) -> tuple[Floats, Floats]:
        """Return the fleet's shares, were every unit at a term's base value, and at its other."""
        shares: tuple[list[Floats], list[Floats]] = ([], [])
        for some, units in self._observed_units():
            fleet = self.fleet.at_draws(some)
            for found, change in zip(shares, self.fleet.design.contrast(column), strict=True):
                moved = fleet.with_covariates_moved(units, change)
                found.append(self._shares_of(moved, some).mean(axis=1))
        return np.concatenate(shares[0]), np.concatenate(shares[1])


class FleetAnswers(Fitted):
    """The methods of a result about single units, and how they differ."""

    @cached_property
    def _fleet(self) -> UnitAnswers:
        return UnitAnswers.of(self._posterior)

    def units(
        self,
        index: str | None = None,
        *,
        target: float | None = None,
        by: str = "index",
        top: int | None = None,
    ) -> pd.DataFrame:
        """Give each unit's own index, with shrinkage, worst first.

        Parameters
        ----------
        index : str
            The index to ask about. Default: the first.
        target : float
            What the index should reach. Default: the study's target.
        by : str
            "gain" ranks by what the fleet would gain, at today's rates, if the unit became typical.
        top : int
            How many units to give. Default: all.

        Returns
        -------
        DataFrame
            A row for each `unit`, with `mean`, `median`, `lower` and `upper`, and `observed`,
            `spells`, `rank`, `rank_lower`, `rank_upper`, `chance_below_average` and, with a target,
            `chance_below_target`. By gain, also the `gain` with its limits, and `chance_better`.

        Examples
        --------
        >>> print(fleet.units()["rank"].iloc[0])
        1
        """
        require_known([by], ("index", "gain"), option("by"), "ranking")
        top = argument("top", top, PositiveInt | None)
        if by == "index":
            return self._fleet.table(index, target)[:top]
        today = UnitAnswers.of(self._future)
        table = today.table(index, target).join(today.gains(index))
        return table.sort_values("gain", ascending=False)[:top]

    def unit_spread(self, index: str | None = None) -> pd.DataFrame:
        """Give the fleet's average, a new unit, and how far the units really differ.

        Parameters
        ----------
        index : str
            The index to ask about. Default: the first.

        Returns
        -------
        DataFrame
            A row for each of `fleet_average`, `new_unit`, `sd_between_units` and
            `share_between_units`, with `mean`, `median`, `lower` and `upper`.

        Examples
        --------
        >>> new_unit = fleet.unit_spread().loc["new_unit"]
        """
        return self._fleet.spread(index)

    def covariate_effects(self) -> pd.DataFrame:
        """Give each covariate's effect on every index, mean stay (a ratio) and jump (odds ratio).

        Returns
        -------
        DataFrame
            A row for each `covariate`, `term`, `effect` and what it is `on`, with `mean`, `median`,
            `lower` and `upper`.

        Examples
        --------
        >>> table = fleet.covariate_effects()
        """
        return self._fleet.covariate_effects()
