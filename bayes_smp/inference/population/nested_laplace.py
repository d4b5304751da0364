"""The fast way to draw the population, factor by factor. It needs neither PyMC nor a compiler.

Each state's stays form one factor, and so does each fork of a row. A factor has a spread, and a
vector of coefficients: a location, then each covariate's effect. Units with the same covariates
share a *pattern*, and the likelihood sees the coefficients only through each pattern's predictor.

The spread is put on a grid. At each of its values, Laplace's method gives a normal approximation
for the coefficients, as in INLA (Rue, Martino and Chopin, 2009). That only says where to look.
Without covariates, the exact density is then summed on a grid about it. With them, it is the
proposal of importance sampling, whose weights hold the exact density.

The posterior falls into independent blocks: each state's stays, and each state's row of jumps.
Without covariates a row's forks are independent too. With them a fork depends on the commoner
forks after it, so those are drawn first, and the row's importance weights are checked together by
Pareto smoothing (Vehtari, Simpson, Gelman, Yao and Gabry, 2024).
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_smp._shared.arrays import Floats, Ints, normalised
from bayes_smp._shared.parallel import usable_cores
from bayes_smp._shared.streams import generator
from bayes_smp.data.totals import Totals
from bayes_smp.inference.population import likelihood_terms as terms
from bayes_smp.model.fleet import Forks, Population
from bayes_smp.model.model import Model
from bayes_smp.model.priors import MixturePrior
from bayes_smp.process.chain import draw_rows
from bayes_smp.study.schema import Study

_CHUNK_VALUES = 200_000  # Arrays of this size stay in the processor's cache.


class _NumPyOps:
    exp = np.exp
    log = np.log
    log1p = np.log1p

    @staticmethod
    def log_rising(start: Floats, steps: Floats) -> Floats:
        """Return log Γ(start + steps) / Γ(start). Cells that are alike in both share the work."""
        if start.shape[-1] > 1:
            return special.gammaln(start + steps) - special.gammaln(start)
        distinct, of_cell = np.unique(steps, return_inverse=True)
        return (special.gammaln(start + distinct) - special.gammaln(start)).take(of_cell, axis=-1)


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


_SEARCH_CELLS = 14
_SPREAD_CELLS = 32
_WIDEST_SPREAD = 6.0
_NEGLIGIBLE = 12.0  # the fall in log density beyond which the spread's grid stops
_MOST_NEWTON_STEPS = 40
_DIFFERENCE = 0.02  # the step of the numerical derivatives
_LOCATION_EDGES = np.sinh(np.linspace(-3.5, 3.5, 58))  # in standard deviations; fine in the middle
_FREEDOM = 6  # of the Student t proposal, whose tails must outlast the posterior's


class FactorDraws(NamedTuple):
    """Draws of a factor. They have equal weight if `log_weight` is all zero."""

    coefficients: Floats  # (draws, coefficients)
    spread: Floats
    log_weight: Floats


@dataclass(frozen=True)
class Approximation:
    """For each cell of the spread's grid: a normal law of the coefficients, and the cell's mass."""

    edges: Floats  # (cells + 1,)
    mode: Floats  # (cells, coefficients)
    root: Floats  # (cells, coefficients, coefficients): the covariance's Cholesky factor
    log_density: Floats  # (cells,): of the spread, up to a constant

    @property
    def centres(self) -> Floats:
        """The spread in the middle of each cell."""
        return (self.edges[:-1] + self.edges[1:]) / 2


def approximate(factor: Factor, offset: Floats) -> Approximation:
    """Narrow a grid of spreads until it holds little but the posterior's mass."""
    start = np.zeros(factor.patterns.shape[1])
    start[0] = factor.start
    edges = _WIDEST_SPREAD * np.linspace(0, 1, _SEARCH_CELLS + 1) ** 2
    while True:
        found = _laplace(factor, offset, edges, start)
        start = found.mode[found.log_density.argmax()]
        held = np.flatnonzero(found.log_density > found.log_density.max() - _NEGLIGIBLE)
        lowest = found.centres[held[0] - 1] if held[0] else edges[0]
        highest = found.centres[held[-1] + 1] if held[-1] < _SEARCH_CELLS - 1 else edges[-1]
        if held.size >= _SEARCH_CELLS // 2:
            return _laplace(factor, offset, np.linspace(lowest, highest, _SPREAD_CELLS + 1), start)
        edges = np.linspace(lowest, highest, _SEARCH_CELLS + 1)


def _laplace(factor: Factor, offset: Floats, edges: Floats, start: Floats) -> Approximation:
    """Find each cell's mode by Newton's method. Its mass is the density there, times √det Σ."""
    spread = (edges[:-1] + edges[1:]) / 2
    mode = np.tile(start, (spread.size, 1))
    for _ in range(_MOST_NEWTON_STEPS):
        gradient, precision = _derivatives(factor, offset, mode, spread)
        step = np.linalg.solve(precision, gradient[..., None])[..., 0]
        mode += step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1.0)
        if (step * gradient).sum(axis=1).max() < 0.1:  # within a third of a standard deviation
            break
    root = np.linalg.cholesky(np.linalg.inv(precision))
    log_density = factor.log_posterior(mode, spread, offset) + _log_determinant(root)
    return Approximation(edges, mode, root, log_density)


def _log_determinant(root: Floats) -> Floats:
    return np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)


def _derivatives(
    factor: Factor,
    offset: Floats,
    coefficients: Floats,
    spread: Floats,
) -> tuple[Floats, Floats]:
    """Return the log posterior's gradient and its negative Hessian, at each spread."""
    shifts = _DIFFERENCE * np.array([-1.0, 0.0, 1.0])
    predictor = coefficients @ factor.patterns.T + offset
    below, at, above = factor.by_cell(predictor + shifts[:, None, None], spread)
    slope = (above - below) / (2 * _DIFFERENCE)
    bend = np.maximum(2 * at - above - below, 0) / _DIFFERENCE**2
    rows = factor.patterns[factor.pattern_of_cell]
    gradient = slope @ rows
    precision = (bend[:, None, :] * rows.T) @ rows

    below, at, above = factor.location_log_prior(coefficients[:, 0] + shifts[:, None])
    gradient[:, 0] += (above - below) / (2 * _DIFFERENCE)
    precision[:, 0, 0] += np.maximum((2 * at - above - below) / _DIFFERENCE**2, 1e-3)
    effects = np.arange(1, rows.shape[1])
    gradient[:, effects] -= coefficients[:, effects] / terms.EFFECT_SD**2
    precision[:, effects, effects] += 1 / terms.EFFECT_SD**2
    return gradient, precision


def by_quadrature(factor: Factor, size: int, rng: np.random.Generator) -> FactorDraws:
    """Draw a factor that has no covariates, by summing its exact density over a grid of cells."""
    no_offset = np.zeros((1, 1))
    found = approximate(factor, no_offset)
    sd = found.root[:, 0]
    edges = found.mode + sd * _LOCATION_EDGES  # (spread cells, location edges)
    widths = np.diff(edges, axis=1)
    middles = edges[:, :-1] + widths / 2
    log_density = factor.log_posterior(middles[..., None], found.centres[:, None], no_offset)
    mass = np.exp(log_density - log_density.max()) * widths
    chosen = rng.choice(mass.size, size, p=normalised(mass.ravel()))
    row, column = np.unravel_index(chosen, mass.shape)
    location = edges[row, column] + widths[row, column] * rng.random(size)
    spread = rng.uniform(found.edges[row], found.edges[row + 1])
    return FactorDraws(location[:, None], spread, np.zeros(size))


def by_importance(
    factor: Factor,
    offset: Floats,
    size: int,
    rng: np.random.Generator,
) -> FactorDraws:
    """Draw a factor from its approximation, with the weights that correct it.

    `offset` has a row for each draw, or one for all. The approximation is made at its mean. The
    part of a row's departure from that which covariates can take up moves the proposal back.
    """
    usual_offset = offset.mean(axis=0, keepdims=True)
    found = approximate(factor, usual_offset)
    # Flattening the spread's density a little gives its proposal the heavier tails.
    chances = normalised(np.exp(0.8 * (found.log_density - found.log_density.max())))
    cell = rng.choice(chances.size, size, p=chances)
    spread = rng.uniform(found.edges[cell], found.edges[cell + 1])

    dimensions = factor.patterns.shape[1]
    score = rng.standard_normal((size, dimensions))
    score *= np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (size, 1)))
    coefficients = found.mode[cell] + np.einsum("dij,dj->di", found.root[cell], score)
    coefficients -= (offset - usual_offset) @ np.linalg.pinv(factor.patterns).T
    log_proposal = (
        np.log(chances[cell])
        - _log_determinant(found.root)[cell]
        - (_FREEDOM + dimensions) / 2 * np.log1p((score**2).sum(axis=1) / _FREEDOM)
    )
    with np.errstate(all="ignore"):  # A draw far out in the tails may overflow, and gets no weight.
        log_weight = factor.log_posterior(coefficients, spread, offset) - log_proposal
    return FactorDraws(coefficients, spread, log_weight)


HIGHEST_PARETO_K = 0.7
LEAST_ESS = 400
_PROPOSALS_PER_DRAW = 2
_LEAST_PROPOSALS = 4000


class PoorApproximation(Exception):
    """The importance weights show that the proposal missed part of the posterior."""


class RowDraws(NamedTuple):
    """Draws of one state's row, for its transitions in the order in which forks decide them."""

    transitions: Ints  # their positions among all that the log shows; the commonest is last
    logit: Floats  # (draws, transitions)
    effect: Floats  # (draws, terms, transitions)
    spread: Floats  # (draws, transitions − 1)


def sample_population(model: Model, totals: Totals, covariates: Floats, study: Study) -> Population:
    """Return independent draws, or raise `PoorApproximation`."""
    sampler = _BlockSampler(model, totals, Patterns.of(covariates), study)
    states = range(len(model.states))
    with ThreadPoolExecutor(usable_cores(study.sampling.cores)) as pool:
        waiting_stays = pool.map(sampler.stays, states)
        rows = list(pool.map(sampler.row, np.flatnonzero(totals.counts.any(axis=1)).tolist()))
        stays = list(waiting_stays)

    forks = Forks.of(totals.counts)
    fork_of_transition = forks.taken.argmax(axis=0) if forks.taken.size else np.empty(0, int)
    logit = np.zeros((sampler.size, forks.taken.shape[1]))
    jump_effect = np.zeros((sampler.size, covariates.shape[1], forks.taken.shape[1]))
    jump_spread = np.zeros((sampler.size, len(forks.taken)))
    for row in rows:
        logit[:, row.transitions] = row.logit
        jump_effect[:, :, row.transitions] = row.effect
        jump_spread[:, fork_of_transition[row.transitions[:-1]]] = row.spread
    coefficients = np.stack([drawn.coefficients for drawn in stays], axis=2)
    return Population(
        log_stay=coefficients[:, 0],
        stay_spread=np.column_stack([drawn.spread for drawn in stays]),
        logit=logit,
        jump_spread=jump_spread,
        stay_effect=coefficients[:, 1:],
        jump_effect=jump_effect,
        unseen_row=unseen_rows(model, totals, study, sampler.size),
    )


def unseen_rows(model: Model, totals: Totals, study: Study, draws: int) -> Floats:
    """Draw from the prior the rows of the states that no unit was seen to leave."""
    never_left = ~totals.counts.any(axis=1)
    return draw_rows(generator(study.seed, "unseen rows"), model.concentration[never_left], draws)


@dataclass(frozen=True)
class _BlockSampler:
    model: Model
    totals: Totals
    patterns: Patterns
    study: Study

    @property
    def size(self) -> int:
        return self.study.sampling.chains * self.study.sampling.draws

    @property
    def terms(self) -> int:
        return self.patterns.matrix.shape[1] - 1

    @property
    def proposals(self) -> int:
        if not self.terms:
            return self.size
        return max(_PROPOSALS_PER_DRAW * self.size, _LEAST_PROPOSALS)

    def stays(self, state: int) -> FactorDraws:
        """Draw the typical stay in one state, its spread, and the covariates' effects on it."""
        name = self.model.states[state]
        rng = generator(self.study.seed, "population stays", name)
        factor = stay_factor(
            state, self.model.stays[state].prior_of_mean, self.totals, self.patterns
        )
        drawn = self.draw(factor, lambda: np.zeros((1, len(self.patterns.matrix))), rng)
        kept = self.resample(drawn.log_weight, f"stays in {name!r}", rng)
        return FactorDraws(drawn.coefficients[kept], drawn.spread[kept], np.zeros(self.size))

    def row(self, state: int) -> RowDraws:
        """Draw one state's typical row, its spreads, and the covariates' effects on it."""
        name = self.model.states[state]
        rng = generator(self.study.seed, "population jumps", name)
        counts = self.totals.counts
        shown = np.flatnonzero(counts[state])
        order = np.argsort(counts[state, shown], kind="stable")
        destinations = shown[order]
        jumps = self.totals.jumps[:, state, destinations]
        concentration = self.model.concentration[state, destinations]

        logit = np.zeros((self.proposals, shown.size))
        effect = np.zeros((self.proposals, self.terms, shown.size))
        spread = np.zeros((self.proposals, shown.size - 1))
        log_weight = np.zeros(self.proposals)
        for fork in reversed(range(shown.size - 1)):
            later = slice(fork + 1, None)
            factor = fork_factor(
                taken=jumps[:, fork],
                passed=jumps[:, later].sum(axis=1),
                concentration=(concentration[fork], concentration[later].sum()),
                patterns=self.patterns,
            )
            offset = partial(self.offset_of_fork, logit[:, later], effect[:, :, later])
            drawn = self.draw(factor, offset, rng)
            logit[:, fork] = drawn.coefficients[:, 0] + special.logsumexp(logit[:, later], axis=1)
            effect[:, :, fork] = drawn.coefficients[:, 1:]
            spread[:, fork] = drawn.spread
            log_weight += drawn.log_weight
        kept = self.resample(log_weight, f"jumps from {name!r}", rng)
        transitions = np.count_nonzero(counts[:state]) + order
        return RowDraws(transitions, logit[kept], effect[kept], spread[kept])

    def offset_of_fork(self, logit: Floats, effect: Floats) -> Floats:
        """Return what the later destinations add to a fork's log odds, by draw and pattern.

        If they have the chances q and the effects β, that is −log Σ_j q_j exp(x β_j).
        """
        covariates = self.patterns.matrix[:, 1:]
        chances = special.softmax(logit, axis=1)
        total = np.zeros((len(logit), len(covariates)))
        for j in range(logit.shape[1]):
            total += chances[:, [j]] * np.exp(effect[:, :, j] @ covariates.T)
        return -np.log(total)

    def draw(
        self,
        factor: Factor,
        offset: Callable[[], Floats],
        rng: np.random.Generator,
    ) -> FactorDraws:
        if not self.terms:
            return by_quadrature(factor, self.proposals, rng)
        return by_importance(factor, offset(), self.proposals, rng)

    def resample(self, log_weight: Floats, block: str, rng: np.random.Generator) -> Ints:
        """Return the positions of equally weighted draws, by systematic resampling."""
        if not log_weight.any():
            return np.arange(self.size)
        weight = normalised(np.exp(log_weight - log_weight.max()))
        ess = 1 / (weight**2).sum()
        shape = pareto_k(weight)
        if not (shape <= HIGHEST_PARETO_K and ess >= LEAST_ESS):
            raise PoorApproximation(f"for the {block}, Pareto k is {shape:.2f} and ESS {ess:.0f}")
        points = (np.arange(self.size) + rng.random()) / self.size
        return rng.permutation(np.searchsorted(weight.cumsum(), points).clip(0, weight.size - 1))


def pareto_k(weight: Floats) -> float:
    """Return the shape of a generalised Pareto law that is fitted to the largest weights."""
    from arviz_stats.base import array_stats

    _, shape = array_stats.psislw(-np.log(np.maximum(weight, 1e-300)))
    return float(shape)
