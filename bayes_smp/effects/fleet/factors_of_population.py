"""The population's posterior, split into small factors.

Each state's stays form one factor, and so does each fork of a row. A factor has a spread, and a
vector of coefficients: a location, then each covariate's effect. Units with the same covariates
share a *pattern*, and the likelihood sees the coefficients only through each pattern's predictor.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_smp.arrays import Floats, Ints
from bayes_smp.effects.fleet import likelihood_terms as terms
from bayes_smp.history.totals import Totals
from bayes_smp.stays.priors import MixturePrior

_CHUNK_VALUES = 200_000  # Arrays of this size stay in the processor's cache.


class _NumPyOps:
    exp = np.exp
    log = np.log
    log1p = np.log1p
    gammaln = special.gammaln


@dataclass(frozen=True)
class Patterns:
    """The distinct rows of the design matrix, each with a leading 1, and each unit's row."""

    matrix: Floats  # (patterns, 1 + terms)
    of_unit: Ints

    @classmethod
    def of(cls, covariates: Floats) -> "Patterns":
        """Find the patterns of a design matrix."""
        with_constant = np.column_stack([np.ones(len(covariates)), covariates])
        matrix, of_unit = np.unique(with_constant, axis=0, return_inverse=True)
        return cls(matrix, of_unit.ravel())


@dataclass(frozen=True)
class Factor:
    """One factor. Its data are *cells*: units that agree in pattern and counts share one."""

    patterns: Floats  # (patterns, coefficients)
    pattern_of_cell: Ints
    repeats: Floats  # (cells,)
    cell_log_likelihood: Callable[[Floats, Floats], Floats]  # of predictors and a spread
    location_log_prior: Callable[[Floats], Floats]
    spread_scale: float  # of the spread's half-normal prior
    start: float  # a location near the mode

    def by_cell(self, predictor: Floats, spread: Floats) -> Floats:
        """Return each cell's log-likelihood, given (..., patterns) predictors and (...) spreads."""
        # With one pattern, whatever depends on the parameters alone is worked out once.
        if len(self.patterns) > 1:
            predictor = predictor[..., self.pattern_of_cell]
        return self.repeats * self.cell_log_likelihood(predictor, spread[..., None])

    def log_prior(self, coefficients: Floats, spread: Floats) -> Floats:
        """Return the log prior density, up to a constant."""
        effects = coefficients[..., 1:] / terms.EFFECT_SD
        return (
            self.location_log_prior(coefficients[..., 0])
            - 0.5 * (effects**2).sum(axis=-1)
            - 0.5 * (spread / self.spread_scale) ** 2
        )

    def log_posterior(self, coefficients: Floats, spread: Floats, offset: Floats) -> Floats:
        """Return the log density at many points, a few at a time along their first axis.

        `offset` is added to the predictors. It has a row for each point, or one row for all.
        """
        points_in_row = coefficients[0].size // coefficients.shape[-1]
        step = max(1, _CHUNK_VALUES // (points_in_row * max(self.repeats.size, 1)))
        total = self.log_prior(coefficients, spread)
        for first in range(0, len(coefficients), step):
            some = slice(first, first + step)
            predictor = coefficients[some] @ self.patterns.T
            predictor += offset[some] if len(offset) > 1 else offset
            total[some] += self.by_cell(predictor, spread[some]).sum(axis=-1)
        return np.nan_to_num(total, nan=-np.inf, neginf=-np.inf)


def stay_factor(state: int, prior: MixturePrior, totals: Totals, patterns: Patterns) -> Factor:
    """Return the factor of one state's stays. Its location is the log of a typical mean stay."""
    time = totals.time[:, state] / totals.dispersion[state]
    ended = totals.ended[:, state] / totals.dispersion[state]
    seen = time + ended > 0
    cells = [patterns.of_unit[seen], ended[seen], time[seen]]
    (pattern, ended_in_cell, time_in_cell), repeats = np.unique(cells, axis=1, return_counts=True)

    def log_likelihood(log_mean: Floats, spread: Floats) -> Floats:
        return terms.stay_log_likelihood(_NumPyOps, log_mean, spread, ended_in_cell, time_in_cell)

    def log_prior(log_mean: Floats) -> Floats:
        return -0.5 * ((log_mean - prior.log_mean) / prior.log_mean_sd) ** 2

    return Factor(
        patterns=patterns.matrix,
        pattern_of_cell=pattern.astype(int),
        repeats=repeats.astype(float),
        cell_log_likelihood=log_likelihood,
        location_log_prior=log_prior,
        spread_scale=terms.STAY_SPREAD_SCALE,
        start=float(np.log(time.sum() / ended.sum()))
        if ended.any() and time.any()
        else prior.log_mean,
    )


def fork_factor(
    taken: Floats,
    passed: Floats,
    concentration: tuple[float, float],
    patterns: Patterns,
) -> Factor:
    """Return the factor of one fork. Its location is the log odds of taking it.

    `taken` and `passed` are each unit's counts. A Dirichlet row makes its forks independent betas,
    whose `concentration` is the Dirichlet's for the fork and for all later destinations together.
    """
    seen = taken + passed > 0
    cells = [patterns.of_unit[seen], taken[seen], passed[seen]]
    (pattern, taken_in_cell, passed_in_cell), repeats = np.unique(cells, axis=1, return_counts=True)

    def log_likelihood(log_odds: Floats, spread: Floats) -> Floats:
        chance = special.expit(log_odds.clip(-30, 30))
        return terms.fork_log_likelihood(_NumPyOps, chance, spread, taken_in_cell, passed_in_cell)

    def log_prior(log_odds: Floats) -> Floats:
        for_taking, for_passing = concentration
        return for_taking * special.log_expit(log_odds) + for_passing * special.log_expit(-log_odds)

    return Factor(
        patterns=patterns.matrix,
        pattern_of_cell=pattern.astype(int),
        repeats=repeats.astype(float),
        cell_log_likelihood=log_likelihood,
        location_log_prior=log_prior,
        spread_scale=terms.JUMP_SPREAD_SCALE,
        start=float(np.log(taken.sum() / passed.sum())),
    )
