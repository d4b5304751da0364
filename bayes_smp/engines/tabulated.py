"""Draws for a study without a log.

Counts give the usual Dirichlet rows. A mean of n stays whose spread is c is taken as gamma with shape n / c²,
which is exact for gamma stays and close for others. The posterior of the true mean follows on a grid.
"""

from typing import NoReturn

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.cautions.of_fit import conflict, few_visits
from bayes_smp.errors import Caution, InputError, listing
from bayes_smp.model.specification import stated_mean
from bayes_smp.model.transitions import Evidence, transition_prior
from bayes_smp.process.chain import draw_rows
from bayes_smp.process.process import ANY, Process
from bayes_smp.stays.families import GAMMA
from bayes_smp.stays.mixture import Mixture
from bayes_smp.stays.priors import MixturePrior
from bayes_smp.streams import stream
from bayes_smp.studies.schema import Study

SPREAD_LOG_SD = 0.5
_GRID = np.linspace(-8, 10, 361)


def _bare(process: Process) -> list[str]:
    return [name for i, name in enumerate(process.states) if not process.law(i).has_shape]


def _refuse_prior(name: str, reason: str) -> NoReturn:
    raise InputError(f"states.{name}.prior: it cannot bear on {reason}. Remove it.")


def point_process(given: Process, study: Study) -> tuple[Process, list[Caution]]:
    """The study's own figures, with its assumed spread where it gives a mean alone."""
    for name, state in study.states.items():
        if state.prior.mean is not None or state.prior.strength:
            _refuse_prior(name, "a study that gives no counts")
    cautions = [
        Caution(
            "no-counts",
            "The study gives no counts, so nothing says how well its figures are known. These are point values, with "
            "no intervals.",
        )
    ]
    spread = study.model.spread
    if not (spread and _bare(given)):
        return given, cautions
    stays = tuple(
        {
            j: law if law.has_shape else Mixture.of(1, law.mean, spread, GAMMA)
            for j, law in laws.items()
        }
        for laws in given.stays
    )
    cautions.append(
        Caution(
            "assumed-spread",
            f"Stays in {listing(_bare(given))} are assumed gamma, with a standard deviation of {spread:g} times their "
            "mean. Answers over time rest on that; long-run ones do not.",
        )
    )
    return Process(given.states, given.jumps, stays), cautions


def posterior_process(
    given: Process, counts: Floats, study: Study
) -> tuple[Process, Floats, list[Caution]]:
    """The draws, the rows' prior, and the cautions."""
    visits, size = counts.sum(axis=1), study.sampling.chains * study.sampling.draws
    evidence = Evidence(given.states, counts, visits * given.means[0], visits > 0, "The study")
    possible = np.array(
        [np.isin(np.arange(visits.size), list(laws)) | (ANY in laws) for laws in given.stays]
    )
    concentration, cautions = transition_prior(evidence, study, possible)
    rng, typical = np.random.default_rng(stream(study.seed, "tabulated")), study.model.spread or 1.0
    stays = []
    for i, name in enumerate(given.states):
        stated = stated_mean(name, study.state(name), study.time_unit)
        if stated:
            law = given.law(i)
            if len(given.stays[i]) > 1 or (law.has_shape and law.spread[0] < 1e-6):
                _refuse_prior(name, "a fixed stay, or stays by destination")
            cautions += conflict(name, float(law.mean[0]), visits[i], stated, study.time_unit)
        sizes = {j: visits[i] if j == ANY else counts[i, j] for j in given.stays[i]}
        stays.append(
            {
                j: _law_draws(law[[0] * size], sizes[j], typical, stated, rng)
                for j, law in given.stays[i].items()
            }
        )
        cautions += [] if given.absorbing[i] else few_visits(name, int(visits[i]))
    if bare := _bare(given):
        low, high = typical * np.exp(1.96 * SPREAD_LOG_SD * np.array([-1, 1]))
        cautions.append(
            Caution(
                "assumed-spread",
                f"The study gives no spread for {listing(bare)}. Each stay is taken as gamma, and its standard "
                f"deviation over its mean gets a log-normal prior with median {typical:g} (95%: {low:.2g} to "
                f"{high:.2g}). The intervals' widths rest on that; give `sd` to replace it.",
            )
        )
    return (
        Process(given.states, draw_rows(rng, concentration + counts, size), tuple(stays)),
        concentration,
        cautions,
    )


def _law_draws(
    law: Mixture,
    n: float,
    typical: float,
    stated: tuple[float, float] | None,
    rng: np.random.Generator,
) -> Mixture:
    size, average = len(law), float(law.mean[0])
    if not law.has_shape:
        spread = rng.lognormal(np.log(typical), SPREAD_LOG_SD, size)
        law = Mixture.of(1, average, spread[:, None], GAMMA)
    elif law.spread[0] < 1e-6:
        return law
    else:  # a spread from few stays is itself uncertain
        spread = law.spread / np.sqrt(rng.chisquare(max(n - 1, 1), size) / max(n - 1, 1))
    centre, sd = stated or (np.log(average), MixturePrior(0.0).log_mean_sd)
    return law.scaled(
        np.exp(_log_ratio(n / spread[:, None] ** 2, centre - np.log(average), sd, rng))
    )


def _log_ratio(shape: Floats, centre: float, sd: float, rng: np.random.Generator) -> Floats:
    """Draws of y = log(true mean / observed mean), whose density is exp(−shape (y + e⁻ʸ)) times a normal prior."""
    mode = np.zeros_like(shape)
    for _ in range(50):
        curvature = shape * np.exp(-mode) + sd**-2
        mode -= np.clip((shape * (1 - np.exp(-mode)) + (mode - centre) / sd**2) / curvature, -1, 1)
    y = mode + _GRID / np.sqrt(curvature)
    log_density = -shape * (y + np.exp(-y)) - 0.5 * ((y - centre) / sd) ** 2
    cumulative = np.exp(log_density - log_density.max(axis=1, keepdims=True)).cumsum(axis=1)
    cell = (cumulative < rng.random(shape.shape) * cumulative[:, -1:]).sum(axis=1)
    return y[np.arange(cell.size), cell] + (y[:, 1] - y[:, 0]) * (rng.random(cell.size) - 0.5)
