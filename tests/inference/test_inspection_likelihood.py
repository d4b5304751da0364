"""The likelihood of inspections and its sampler, against SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, optimize, stats

import bayes_smp as smp
from bayes_smp.data.sightings import Panel
from bayes_smp.inference import convergence
from bayes_smp.inference.inspections.forward import Systems, predictions
from bayes_smp.inference.inspections.panel_engine import sample
from bayes_smp.inference.inspections.panel_posterior import PanelPosterior, PanelPrior
from bayes_smp.inference.inspections.stage_laws import USUAL_LAWS, StageLaw, as_mixture
from bayes_smp.study.schema import Study
from validation.inspected_logs import Inspected

pytestmark = pytest.mark.slow  # The kernel may have to be compiled.

LAWS = tuple(USUAL_LAWS)
FORMS = [(law.in_branch, law.variance) for law in LAWS]
MIXED = ((3, 1 / 3), (1, 4), (2, 1))
THREE = Inspected(
    states=("A", "B", "C"),
    means=(40, 10, 20),
    jumps=((0, 0.7, 0.3), (0.5, 0, 0.5), (1, 0, 0)),
    units=6,
    gaps=(0.5, 40),
)


def posterior_of(system, laws=LAWS, **settings):
    table = system.log(np.random.default_rng(2))
    panel = Panel.of(smp.read_log(table, layout="inspections", time_unit="d", **settings))
    size = len(panel.states)
    prior = PanelPrior(
        log_mean=np.full(size, 3.0),
        log_mean_sd=np.ones(size),
        concentration=1 - np.eye(size),
        laws=laws,
        form_chances=np.full((size, len(laws)), 1 / len(laws)),
    )
    return PanelPosterior(prior, panel)


def phase_type(form, mean):
    """The entry chances and the sub-generator of a form, which is (stages, variance)."""
    k, variance = form
    erlang = (np.eye(k, k, 1) - np.eye(k)) * k / mean
    if variance == 1 / k:
        return np.eye(k)[0], erlang
    p = optimize.brentq(
        lambda p: (1 + 1 / k) / 4 * (1 / p + 1 / (1 - p)) - 1 - variance, 0.5, 0.999
    )
    return np.kron([p, 1 - p], np.eye(k)[0]), np.kron(np.diag([2 * p, 2 * (1 - p)]), erlang)


def by_scipy(panel, means, jumps, forms, new=False):
    """The chance of every state at each inspection that follows another."""
    entries, blocks = zip(*map(phase_type, forms, means), strict=True)
    exits = [-block.sum(axis=1) for block in blocks]
    size = range(len(means))
    moves = np.block([[jumps[i][j] * np.outer(exits[i], entries[j]) for j in size] for i in size])
    generator = linalg.block_diag(*blocks) + moves
    owner = np.repeat(size, list(map(len, entries)))
    chances = []
    for state, gap, follows in zip(panel.state, panel.gap, panel.follows, strict=True):
        if not follows:
            alpha = np.zeros(owner.size)
            time_in_stages = entries[state] @ linalg.inv(-blocks[state])
            alpha[owner == state] = entries[state] if new else time_in_stages
        else:
            alpha = alpha / alpha.sum() @ linalg.expm(generator * gap)
            chances.append(np.bincount(owner, alpha))
            alpha *= owner == state
    return np.array(chances)


def one_system(means, jumps, forms):
    return Systems(
        np.array([means], float),
        np.array([jumps], float),
        np.array([list(map(FORMS.index, forms))]),
    )


@pytest.mark.parametrize("forms", [[(1, 1)] * 3, MIXED, ((8, 1 / 8), (2, 2), (1, 2))])
@pytest.mark.parametrize("means", [(40, 10, 20), (0.004, 0.001, 0.002), (4000, 1000, 2000)])
@pytest.mark.parametrize("first_spell", ["cut", "whole"])
def test_the_likelihood_is_that_of_scipys_matrix_exponential(forms, means, first_spell):
    posterior = posterior_of(THREE, first_spell=first_spell)
    panel = posterior.panel
    expected = by_scipy(panel, means, THREE.jumps, forms, new=first_spell == "whole")
    system = one_system(means, THREE.jumps, forms)
    found = predictions(system, posterior.table, posterior.steps)[panel.follows]
    assert found == pytest.approx(expected, abs=1e-4)
    of_findings = expected[np.arange(len(expected)), panel.state[panel.follows]]
    total = np.log(of_findings).sum()
    assert posterior.log_likelihood(system)[0] == pytest.approx(total, rel=1e-3)


def test_long_runs_of_samples_are_merged_without_changing_the_likelihood():
    posterior = posterior_of(replace(THREE, units=2, inspections=600, gaps=(0.5, 0.5)))
    panel = posterior.panel
    assert posterior.steps.state.size < len(panel) / 2
    chances = by_scipy(panel, THREE.means, THREE.jumps, MIXED)
    expected = np.log(chances[np.arange(len(chances)), panel.state[panel.follows]]).sum()
    found = posterior.log_likelihood(one_system(THREE.means, THREE.jumps, MIXED))
    assert found[0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("form", range(len(LAWS)))
def test_the_reported_law_is_the_one_that_was_fitted(form):
    entry, block = phase_type(FORMS[form], 7.0)
    expected = [(entry @ linalg.expm(block * time)).sum() for time in (1, 7, 20)]
    law = as_mixture(LAWS, np.array([form]), np.array([7.0]))
    assert (law.mean[0], law.spread[0] ** 2) == pytest.approx((7, LAWS[form].variance))
    assert law.survival([1, 7, 20])[0] == pytest.approx(expected)


def assert_mean(draws, expected, error=0.0):
    own_error = convergence.mean_error(draws.reshape(4, -1).astype(float))
    assert abs(draws.mean() - expected) < 4 * np.hypot(own_error, error)


def test_the_markov_posterior_is_that_of_quadrature():
    """These inspections are far apart, so it has a plateau of fast rates."""
    posterior = posterior_of(Inspected(units=10), laws=(StageLaw.erlang(1),))
    panel = posterior.panel
    grid = np.stack(np.meshgrid(*[np.linspace(-2, 7, 150)] * 2)).reshape(2, -1)
    rates = np.exp(-grid)
    shares = rates[::-1] / rates.sum(axis=0)
    log_density = stats.norm(3, 1).logpdf(grid).sum(axis=0)
    for step in np.flatnonzero(panel.follows):
        memory = np.exp(-rates.sum(axis=0) * panel.gap[step])
        is_same = panel.state[step] == panel.before[step]
        log_density += np.log(shares[panel.state[step]] * (1 - memory) + is_same * memory)
    weights = np.exp(log_density - log_density.max())
    drawn = np.log(sample(posterior, Study(), widening=False).systems.means)
    for i in range(2):
        assert_mean(drawn[:, i], np.average(grid[i], weights=weights))
        assert_mean(drawn[:, i] ** 2, np.average(grid[i] ** 2, weights=weights))


def test_forms_and_jumps_have_the_posterior_of_importance_sampling():
    posterior = posterior_of(replace(THREE, units=4, inspections=10, gaps=(10, 30)))
    proposed = posterior.prior.sample(np.random.default_rng(0), 60_000)
    weights = np.exp(posterior.log_likelihood(proposed))
    weights /= weights.sum()
    drawn = sample(posterior, Study(), widening=False).systems
    for quantity in (
        lambda systems: np.log(systems.means[:, 0]),
        lambda systems: np.log(systems.means[:, 2]),
        lambda systems: systems.jumps[:, 1, 0],
        lambda systems: systems.forms[:, 0],
        lambda systems: systems.forms[:, 1] == 2,
    ):
        values = quantity(proposed)
        expected = weights @ values
        assert_mean(quantity(drawn), expected, error=np.linalg.norm(weights * (values - expected)))
