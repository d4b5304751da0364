"""A map, learnt from draws, under which a posterior is nearly a standard normal law.

Each coordinate is first sent to its normal score, by a broken line through its quantiles. The
scores are then regressed on the forms of the stays, and the residuals are made uncorrelated. So a
walker that changes a form and keeps its residuals moves its mean stays to suit. The map only guides
proposals: a poor one costs time, and not accuracy.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_smp.arrays import Floats, Ints
from bayes_smp.engines.inspections.stage_laws import StageLaw

_KNOTS = np.linspace(-2.0, 2.0, 9)  # normal scores
_FAR = 1e4  # the score to which the outermost pieces run on
_RIDGE = 2.0  # in draws, for the regression on the forms
_LEAST_RISE = 1e-6


@dataclass(frozen=True)
class NormalGuide:
    """The map between a point and its residuals, given the forms."""

    scores: Floats  # (knots,)
    quantiles: Floats  # (coordinates, knots)
    traits: Floats  # (laws, 2): a form's regularity within a branch, and the spread of its branches
    slopes: Floats  # (1 + 2 states, coordinates)
    root: Floats  # the Cholesky factor of the residuals' covariance

    @classmethod
    def fitted(cls, points: Floats, forms: Ints, laws: Sequence[StageLaw]) -> "NormalGuide":
        """Learn the map. `forms` are positions among the `laws`."""
        inner = np.quantile(points, special.ndtr(_KNOTS), axis=0).T
        # Walkers that were copied tie, and no piece may be flat for that.
        least_rise = np.maximum(np.ptp(inner, axis=1, keepdims=True) / 100, _LEAST_RISE)
        rises = np.maximum(np.diff(inner), least_rise)
        inner = inner[:, :1] + np.pad(rises.cumsum(axis=1), ((0, 0), (1, 0)))
        reach = (_FAR - _KNOTS[-1]) / (_KNOTS[-1] - _KNOTS[-3])
        lowest = inner[:, 0] - reach * (inner[:, 2] - inner[:, 0])
        highest = inner[:, -1] + reach * (inner[:, -1] - inner[:, -3])
        quantiles = np.column_stack([lowest, inner, highest])
        scores = np.array([-_FAR, *_KNOTS, _FAR])

        traits = np.log([[law.in_branch, law.variance * law.in_branch] for law in laws])
        design = _design(traits, forms)
        scored = _scored(points, quantiles, scores)
        penalty = _RIDGE * np.eye(design.shape[1])
        slopes = np.linalg.solve(design.T @ design + penalty, design.T @ scored)
        residuals = scored - design @ slopes
        draws, size = points.shape
        # As many imagined draws as coordinates, all uncorrelated, keep the covariance of full rank.
        covariance = (residuals.T @ residuals + size * np.eye(size) / 4) / draws
        return cls(scores, quantiles, traits, slopes, np.linalg.cholesky(covariance))

    def residuals_of(self, points: Floats, forms: Ints) -> Floats:
        """Return the residuals of points."""
        centred = _scored(points, self.quantiles, self.scores) - self._expected(forms)
        return np.linalg.solve(self.root, centred.T).T

    def points_of(self, residuals: Floats, forms: Ints) -> Floats:
        """Return the points that have these residuals."""
        scored = self._expected(forms) + residuals @ self.root.T
        columns = zip(scored.T, self.quantiles, strict=True)
        return np.column_stack([np.interp(score, self.scores, knots) for score, knots in columns])

    def log_jacobian(self, points: Floats) -> Floats:
        """Return log |∂ point / ∂ residuals|, up to a constant."""
        log_slopes = np.log(np.diff(self.quantiles) / np.diff(self.scores))
        piece = (points[:, :, None] > self.quantiles[:, 1:-1]).sum(axis=2)
        return log_slopes[np.arange(points.shape[1]), piece].sum(axis=1)

    def _expected(self, forms: Ints) -> Floats:
        return _design(self.traits, forms) @ self.slopes


def _design(traits: Floats, forms: Ints) -> Floats:
    return np.column_stack([np.ones(len(forms)), traits[forms].reshape(len(forms), -1)])


def _scored(points: Floats, quantiles: Floats, scores: Floats) -> Floats:
    columns = zip(points.T, quantiles, strict=True)
    return np.column_stack([np.interp(values, knots, scores) for values, knots in columns])
