"""The posterior of a panel's model, and the Metropolis–Hastings walkers that sample it.

log E τ_i ~ normal        jumps from i ~ Dirichlet        form of i ~ the chances of its laws

Inspections fix the long-run shares far better than the speed of the process, so the log mean stays
lie along a thin ridge. A point therefore holds one state's log mean stay, which is the speed; then
the log of each other state's share over that state's; and then the log odds of each jump against
the commonest in its row. Given the jumps, log Π_i = log π_i + log E τ_i + constant only shifts the
log means, so the Jacobian is 1. A system with no long run keeps its plain log means.

To guide proposals, each coordinate is sent to its normal score, by a line through its quantiles.
The scores are regressed on the forms of the stays, and the residuals are made uncorrelated. So a
walker that changes a form and keeps its residuals moves its mean stays to suit. A poor map costs
time, and not accuracy.

Walkers start as draws from the prior. The likelihood is brought in by degrees, with resampling, as
in sequential Monte Carlo. So they find both a peak and the plateau of fast rates that may lie
beside it. Proposals are learnt during this warm-up, and later only between ever longer runs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_smp._shared.arrays import Bools, Floats, Ints, normalised
from bayes_smp.data.sightings import Panel
from bayes_smp.inference.inspections.forward import Steps, Systems, log_likelihoods, steps_of
from bayes_smp.inference.inspections.stage_laws import StageLaw, StageTable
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


_KEPT_WEIGHT = 0.6  # the effective share of walkers after each rise of the likelihood's power
_SWEEPS_AT_EACH_POWER = 2
_FEW_COORDINATES = 6  # those of three states
_SHORT_SETTLING = (4, 8)  # sweeps, after each run of which the proposals are learnt again
_LONG_SETTLING = (4, 8, 12, 16)
_FREEDOM = 8.0  # of the Student's t law that proposals keep to
_ACCEPTANCE = 0.3
_LEAST_FORM_EFFORT = 0.15
_SPEED_STEP = 1.5
_SWEEPS_FOR_EACH_SPEED_MOVE = 6


class Trace(NamedTuple):
    """The walkers after each of some sweeps. The first two axes are the sweep and the walker."""

    points: Floats
    forms: Ints
    log_likelihood: Floats

    def joined(self, later: "Trace") -> "Trace":
        """Return this trace with a later one after it."""
        return Trace(*(np.concatenate(parts) for parts in zip(self, later, strict=True)))


class Walkers:
    """The walkers' present places, and the proposals that move them."""

    def __init__(self, posterior: PanelPosterior, count: int, rng: np.random.Generator) -> None:
        self._posterior = posterior
        self._rng = rng
        self._power = 0.0  # of the likelihood
        self._step = 0.7
        self._sweeps = 0
        systems = posterior.prior.sample(rng, count)
        self._forms = systems.forms
        self._points = posterior.points_of(systems)
        self._log_prior = posterior.log_prior(self._points, systems)
        self._log_likelihood = posterior.log_likelihood(systems)
        self._free_forms = np.flatnonzero((posterior.prior.form_chances > 0).sum(axis=1) > 1)
        self._learn(self._points, self._forms)

    def warm_up(self, power: float = 1.0) -> Trace:
        """Bring the likelihood to this power, learn proposals there, and return the last sweeps."""
        while self._power < power:
            self._raise_power(power)
            self.learn_from(self.run(_SWEEPS_AT_EACH_POWER, adapting=True))
        self._power = power
        is_small = self._points.shape[1] <= _FEW_COORDINATES
        for sweeps in _SHORT_SETTLING if is_small else _LONG_SETTLING:
            trace = self.run(sweeps, adapting=True)
            self.learn_from(trace)
        return trace

    def run(self, sweeps: int, adapting: bool = False) -> Trace:
        """Move every walker so many times, and return where each has been."""
        places = []
        for _ in range(sweeps):
            accepted = self._move_points()
            if adapting:
                self._step = min(self._step * np.exp(2 * (accepted.mean() - _ACCEPTANCE)), 2.0)
            if self._free_forms.size:
                self._move_forms()
            self._sweeps += 1
            if self._sweeps % _SWEEPS_FOR_EACH_SPEED_MOVE == 0:
                self._move_speed()
            places.append((self._points, self._forms, self._log_likelihood))
        return Trace(*(np.stack(values) for values in zip(*places, strict=True)))

    def learn_from(self, trace: Trace) -> None:
        """Fit the proposals to where the walkers have been."""
        self._learn(np.concatenate(trace.points), np.concatenate(trace.forms))

    def _learn(self, points: Floats, forms: Ints) -> None:
        prior = self._posterior.prior
        self._guide = NormalGuide.fitted(points, forms, prior.laws)
        found = (forms[:, :, None] == np.arange(len(prior.laws))).mean(axis=0)
        self._form_proposal = 0.7 * found + 0.3 * normalised(1.0 * (prior.form_chances > 0))
        # A state whose form is all but settled is seldom tried, which saves its likelihoods.
        self._form_effort = (3 * (1 - found.max(axis=1))).clip(_LEAST_FORM_EFFORT, 1.0)

    def _raise_power(self, most: float) -> None:
        """Take the longest step that leaves the weights even enough, and resample by them."""
        count = len(self._points)
        relative = self._log_likelihood - self._log_likelihood.max()
        for rise in (most - self._power) * 0.8 ** np.arange(200):
            weights = normalised(np.exp(rise * relative))
            if 1 / (weights @ weights) >= _KEPT_WEIGHT * count:
                break
        self._power = most if rise == most - self._power else self._power + rise
        evenly_spaced = (np.arange(count) + self._rng.random()) / count
        chosen = np.searchsorted(weights.cumsum(), evenly_spaced).clip(max=count - 1)
        self._points = self._points[chosen]
        self._forms = self._forms[chosen]
        self._log_prior = self._log_prior[chosen]
        self._log_likelihood = self._log_likelihood[chosen]

    def _move_points(self) -> Bools:
        """Propose r′ = √(1 − s²) r + s √v ε for the residuals r, where ε is standard normal.

        With v drawn as the scale of a Student's t law given r, this Crank–Nicolson step is
        reversible under that law. At s = 1 it is an independent draw.
        """
        rng = self._rng
        count, size = self._points.shape
        residuals = self._guide.residuals_of(self._points, self._forms)
        distance = _FREEDOM + (residuals**2).sum(axis=1)
        scale = np.sqrt(distance / rng.chisquare(_FREEDOM + size, count))[:, None]
        step = np.minimum(self._step * rng.lognormal(0.0, 0.5, (count, 1)), 1.0)
        noise = rng.standard_normal((count, size))
        proposed = np.sqrt(1 - step**2) * residuals + step * scale * noise
        new_distance = _FREEDOM + (proposed**2).sum(axis=1)
        log_ratio = (_FREEDOM + size) / 2 * np.log(new_distance / distance)
        return self._consider_residuals(proposed, self._forms, log_ratio)

    def _move_forms(self) -> None:
        """Propose another form for one state of each walker, which keeps its residuals."""
        count = len(self._points)
        walker = np.arange(count)
        state = self._rng.choice(self._free_forms, count)
        old = self._forms[walker, state]
        chances = self._form_proposal[state]
        others = normalised(chances * (np.arange(chances.shape[1]) != old[:, None]))
        new = self._rng.multinomial(1, others).argmax(axis=1)
        forms = self._forms.copy()
        forms[walker, state] = new
        back = chances[walker, old] / (1 - chances[walker, new])
        residuals = self._guide.residuals_of(self._points, self._forms)
        is_tried = self._rng.random(count) < self._form_effort[state]
        log_ratio = np.where(is_tried, np.log(back / others[walker, new]), -np.inf)
        self._consider_residuals(residuals, forms, log_ratio)

    def _move_speed(self) -> None:
        """Propose a far faster or slower process, which the guide may never have seen."""
        points = self._points.copy()
        points[:, 0] += self._rng.normal(0.0, _SPEED_STEP, len(points))
        self._consider(points, self._forms, np.zeros(len(points)))

    def _consider_residuals(self, residuals: Floats, forms: Ints, log_ratio: Floats) -> Bools:
        points = self._guide.points_of(residuals, forms)
        stretch = self._guide.log_jacobian(points) - self._guide.log_jacobian(self._points)
        return self._consider(points, forms, log_ratio + stretch)

    def _consider(self, points: Floats, forms: Ints, log_ratio: Floats) -> Bools:
        """Accept or refuse each proposal. `log_ratio` is the proposal's part of the odds."""
        systems = self._posterior.systems_at(points, forms)
        log_prior = self._posterior.log_prior(points, systems)
        possible = np.isfinite(log_prior + log_ratio)
        log_likelihood = self._log_likelihood.copy()
        log_likelihood[possible] = self._posterior.log_likelihood(some_of(systems, possible))
        with np.errstate(invalid="ignore"):  # Two places that are both ruled out give NaN.
            gain = log_prior - self._log_prior
        gain += self._power * (log_likelihood - self._log_likelihood)
        threshold = -self._rng.standard_exponential(len(points)) - log_ratio
        accepted = possible & (gain > threshold)
        self._points = np.where(accepted[:, None], points, self._points)
        self._forms = np.where(accepted[:, None], forms, self._forms)
        self._log_prior = np.where(accepted, log_prior, self._log_prior)
        self._log_likelihood = np.where(accepted, log_likelihood, self._log_likelihood)
        return accepted
