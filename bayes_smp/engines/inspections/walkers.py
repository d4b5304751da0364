"""Many Metropolis–Hastings walkers that move side by side over a panel's posterior.

They start as draws from the prior. The likelihood is brought in by degrees, with resampling, as in
sequential Monte Carlo. So they find both a peak and the plateau of fast rates that may lie beside
it. Proposals are learnt during this warm-up, and later only between ever longer runs.
"""

from typing import NamedTuple

import numpy as np

from bayes_smp.arrays import Bools, Floats, Ints, normalised
from bayes_smp.engines.inspections.normal_guide import NormalGuide
from bayes_smp.engines.inspections.panel_posterior import PanelPosterior, some_of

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
