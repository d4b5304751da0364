"""The posterior of a panel's model, in coordinates that are easy to sample.

    log E τ_i ~ normal        jumps from i ~ Dirichlet        form of i ~ the chances of its laws

Inspections fix the long-run shares far better than the speed of the process, so the log mean stays
lie along a thin ridge. A point therefore holds one state's log mean stay, which is the speed; then
the log of each other state's share over that state's; and then the log odds of each jump against
the commonest in its row. Given the jumps, log Π_i = log π_i + log E τ_i + constant only shifts the
log means, so the Jacobian is 1. A system with no long run keeps its plain log means.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_smp.arrays import Bools, Floats, Ints, normalised
from bayes_smp.engines.inspections.forward import Systems, log_likelihoods
from bayes_smp.engines.inspections.stage_laws import StageLaw, StageTable
from bayes_smp.engines.inspections.steps import Steps, steps_of
from bayes_smp.history.inspected import Panel
from bayes_smp.process.chain import closed_classes, draw_rows, stationary

_FURTHEST_SCORE = 8.0  # the prior of a log mean is cut off at so many standard deviations
_FURTHEST_LOG_ODDS = 200.0


@dataclass(frozen=True)
class PanelPrior:
    """The prior that is stated above. A state whose row of `concentration` is 0 is never left."""

    log_mean: Floats  # (states,)
    log_mean_sd: Floats
    concentration: Floats  # (states, states)
    laws: tuple[StageLaw, ...]
    form_chances: Floats  # (states, laws)

    @cached_property
    def is_left(self) -> Bools:
        """Whether each state's stays end."""
        return self.concentration.sum(axis=1) > 0

    def sample(self, rng: np.random.Generator, draws: int) -> Systems:
        """Draw systems from the prior."""
        means = rng.lognormal(self.log_mean, self.log_mean_sd, (draws, self.log_mean.size))
        forms = [rng.choice(len(self.laws), draws, p=chances) for chances in self.form_chances]
        return Systems(
            means=np.where(self.is_left, means, np.inf),
            jumps=draw_rows(rng, self.concentration, draws),
            forms=np.column_stack(forms),
        )


@dataclass(frozen=True)
class PanelPosterior:
    """A prior joined with a panel. Points have shape (draws, coordinates)."""

    prior: PanelPrior
    panel: Panel

    @cached_property
    def steps(self) -> Steps:
        return steps_of(self.panel)

    @cached_property
    def table(self) -> StageTable:
        return StageTable.of(self.prior.laws)

    @cached_property
    def _timed(self) -> Ints:
        """The states that have a mean stay, with the one that holds most time first."""
        by_time = np.argsort(-self.panel.time_by_state, kind="stable")
        return by_time[self.prior.is_left[by_time]]

    @cached_property
    def _allowed(self) -> Bools:
        return self.prior.concentration > 0

    @cached_property
    def _commonest(self) -> Ints:
        """Each row's commonest destination."""
        return ((self.panel.changes + self.prior.concentration) * self._allowed).argmax(axis=1)

    @cached_property
    def _free(self) -> Bools:
        """The jumps whose odds are coordinates."""
        return self._allowed & (np.arange(len(self._allowed)) != self._commonest[:, None])

    @cached_property
    def _all_recur(self) -> bool:
        return closed_classes(self._allowed)[0].size == len(self._allowed)

    def _log_visit_ratios(self, jumps: Floats) -> Floats:
        """Return log π_i of the other states, less that of the first."""
        log_visits = np.log(stationary(jumps))[:, self._timed]
        return log_visits[:, 1:] - log_visits[:, :1]

    def points_of(self, systems: Systems) -> Floats:
        """Return the coordinates of these systems."""
        times = np.log(systems.means[:, self._timed])
        if self._all_recur:
            times[:, 1:] += self._log_visit_ratios(systems.jumps) - times[:, :1]
        source, target = np.nonzero(self._free)
        odds = systems.jumps[:, source, target] / systems.jumps[:, source, self._commonest[source]]
        return np.hstack([times, np.log(odds)])

    def systems_at(self, points: Floats, forms: Ints) -> Systems:
        """Return the systems that these coordinates stand for."""
        log_odds = points[:, self._timed.size :].clip(-_FURTHEST_LOG_ODDS, _FURTHEST_LOG_ODDS)
        jumps = np.tile(self._allowed.astype(float), (len(points), 1, 1))
        jumps[:, self._free] = np.exp(log_odds)
        jumps[:, self._timed] = normalised(jumps[:, self._timed])
        log_means = points[:, : self._timed.size].copy()
        means = np.full(forms.shape, np.inf)
        with np.errstate(all="ignore"):  # `log_prior` rules out whatever is not finite.
            if self._all_recur:
                log_means[:, 1:] += log_means[:, :1] - self._log_visit_ratios(jumps)
            means[:, self._timed] = np.exp(log_means)
        return Systems(means, jumps, np.ascontiguousarray(forms))

    def log_prior(self, points: Floats, systems: Systems) -> Floats:
        """Return the log prior density of the coordinates and the forms, up to a constant.

        In log odds, the density of a Dirichlet row is Π p_j^α_j.
        """
        prior = self.prior
        with np.errstate(all="ignore"):
            scores = ((np.log(systems.means) - prior.log_mean) / prior.log_mean_sd)[:, self._timed]
            of_jumps = np.log(systems.jumps[:, self._allowed]) @ prior.concentration[self._allowed]
        form_chances = prior.form_chances[np.arange(len(prior.form_chances)), systems.forms]
        density = -0.5 * (scores**2).sum(axis=1) + of_jumps + np.log(form_chances).sum(axis=1)
        is_inside = (np.abs(scores) < _FURTHEST_SCORE).all(axis=1)
        is_inside &= (np.abs(points[:, self._timed.size :]) < _FURTHEST_LOG_ODDS).all(axis=1)
        return np.where(is_inside, density, -np.inf)

    def log_likelihood(self, systems: Systems) -> Floats:
        """Return the log-likelihood of each system."""
        one_group = np.zeros_like(self.steps.state)
        return log_likelihoods(systems, self.table, self.steps, one_group)[:, 0]


def some_of(systems: Systems, chosen: Ints | Bools) -> Systems:
    """Return the chosen draws."""
    return Systems(*(values[chosen] for values in systems))
