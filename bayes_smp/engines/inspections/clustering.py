"""How far units, or stretches of time, differ beyond what the model allows.

Giving a group of inspections the weight w moves a posterior mean E q at the rate
ψ = Cov(q, ℓ), where ℓ is the group's log-likelihood. So Σ (ψ − mean ψ)² estimates the variance of
E q over other samples of groups. This is the sandwich variance, found from the draws themselves.
Its ratio to the posterior variance is the *design effect*, which is about 1 if the model is right.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_smp.arrays import Floats, Ints
from bayes_smp.engines.diagnostics import normal_scores
from bayes_smp.engines.inspections.forward import Systems, log_likelihoods
from bayes_smp.engines.inspections.panel_posterior import PanelPosterior

UNITS = "units"
PERIODS = "periods"
_LEAST_GROUPS = 5
_MOST_GROUPS = 2000
_PERIODS = 12
_LEAST_EFFECT = 1.2
_LEVELS = {UNITS: 0.05, PERIODS: 0.02}  # of each test, over all the states


@dataclass(frozen=True)
class DesignEffect:
    """The largest design effect among the shares and the mean stays, for one kind of group."""

    among: str  # UNITS or PERIODS
    ratio: float
    groups: float  # their effective number
    freedom: float  # of the ratio, which is less where a few groups give most of it
    states: int

    @property
    def is_beyond_chance(self) -> bool:
        """Whether a χ² test, with Bonferroni's allowance for the states, rejects a ratio of 1."""
        p_value = self.states * special.chdtrc(self.freedom, self.ratio * self.freedom)
        return bool(self.ratio > _LEAST_EFFECT and p_value < _LEVELS[self.among])

    @property
    def widening(self) -> float:
        """The factor due on the variance. Few groups make a t law of the normal one."""
        allowance = special.stdtrit(self.groups - 1, 0.975) / special.ndtri(0.975)
        return float(self.ratio * allowance**2)


def design_effect(
    among: str,
    posterior: PanelPosterior,
    systems: Systems,
    quantities: Floats,
    power: float,
) -> DesignEffect | None:
    """Return the design effect, or None if the groups are too few.

    `quantities` has a column for each, and the draws are of the likelihood to this `power`.
    """
    group = _group_of_each_step(among, posterior)
    steps = posterior.steps
    sizes = np.bincount(group, steps.repeats * (steps.before >= 0))
    if np.count_nonzero(sizes) < _LEAST_GROUPS:
        return None
    groups = max(sizes.sum() ** 2 / (sizes @ sizes), 3.0)  # Unequal groups count as fewer.
    terms = power * log_likelihoods(systems, posterior.table, steps, group)[:, sizes > 0]
    scores = np.array([normal_scores(draws) for draws in quantities.T if np.ptp(draws)])
    influence = scores @ (terms - terms.mean(axis=0)) / len(terms)
    squares = (influence - influence.mean(axis=1, keepdims=True)) ** 2
    ratios = squares.sum(axis=1) * groups / (groups - 1) / scores.var(axis=1)
    largest = squares[ratios.argmax()]
    # A χ² law with f degrees of freedom has 2 mean² / variance = f (Satterthwaite's rule).
    freedom = 2 * largest.size * largest.mean() ** 2 / largest.var()
    return DesignEffect(
        among=among,
        ratio=float(ratios.max()),
        groups=groups,
        freedom=float(min(freedom, groups - 1)),
        states=len(posterior.panel.states),
    )


def _group_of_each_step(among: str, posterior: PanelPosterior) -> Ints:
    panel = posterior.panel
    if among == UNITS:
        group = panel.unit % _MOST_GROUPS
    else:
        edges = np.quantile(panel.time[panel.follows], np.arange(1, _PERIODS) / _PERIODS)
        group = np.searchsorted(edges, panel.time)
    return group[posterior.steps.inspection]
