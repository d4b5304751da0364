"""The engine for a study without a log.

Counts give the usual Dirichlet rows. The average of n stays whose coefficient of variation is c
is taken as gamma with shape n / c², which is exact for gamma stays and close for others. The
posterior of the true mean follows on a grid. Without counts there is one draw: the study's own
figures.
"""

import numpy as np

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.progress import Progress
from bayes_smp._shared.streams import generator
from bayes_smp.data.log import Log
from bayes_smp.errors import Caution, InputError, listing
from bayes_smp.inference.engines import Baseline
from bayes_smp.model.model import Model, StatedMean
from bayes_smp.model.priors import MixturePrior
from bayes_smp.model.specification import few_visits, prior_conflict, stated_mean
from bayes_smp.process.chain import draw_rows
from bayes_smp.process.families import GAMMA
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.process import ANY, Process
from bayes_smp.study.refusals import refusal
from bayes_smp.study.schema import Study
from bayes_smp.study.settings import SETTINGS
from bayes_smp.study.tabulation import tabulate

SPREAD_LOG_SD = 0.5
_GRID = np.linspace(-8, 10, 361)  # in standard deviations from the mode
_NEWTON_STEPS = 50
_SETTINGS_FOR_LOGS = tuple(name for name, setting in SETTINGS.items() if setting.needs_log)


def _require_effective(study: Study) -> None:
    """Refuse a setting or a prior of the study that can have no effect."""
    for key in _SETTINGS_FOR_LOGS:
        if key in study.model.model_fields_set:
            raise InputError(str(refusal("no-log", f"the setting {key!r}")))
    given = tabulate(study)
    for i, (name, state) in enumerate(study.states.items()):
        has_stated_mean = state.prior.mean is not None
        if given.counts is None and (has_stated_mean or state.prior.strength):
            raise refusal(
                "tabulated-prior", place=f"states.{name}.prior", lacks="the study gives no counts"
            )
        by_destination = len(given.process.stays[i]) > 1
        if has_stated_mean and (by_destination or _is_fixed(given.process.law(i))):
            raise refusal("tabulated-prior", place=f"states.{name}.prior")


def fit(model: Model, log: Log | None, study: Study, progress: Progress) -> Baseline:
    """Draw the process directly, with no chain to converge."""
    _require_effective(study)
    given = tabulate(study)
    if given.counts is None:
        return _point_values(model, given.process, study)
    return _posterior(model, given.process, given.counts, study)


def _is_fixed(law: Mixture) -> bool:
    return law.has_shape and bool(law.spread[0] < 1e-6)


def _known_by_mean_alone(process: Process) -> list[str]:
    return [name for i, name in enumerate(process.states) if not process.law(i).has_shape]


def _point_values(model: Model, process: Process, study: Study) -> Baseline:
    """Return the study's own figures, with its assumed spread where it gives a mean alone."""
    cautions = [
        Caution(
            "no-counts",
            "The study gives no counts, so nothing says how well its figures are known. These are "
            "point values, with no intervals.",
        )
    ]
    spread = study.model.spread
    bare = _known_by_mean_alone(process)
    if spread and bare:
        laws = tuple(
            {j: _with_shape(law, spread) for j, law in own.items()} for own in process.stays
        )
        process = Process(process.states, process.jumps, laws)
        cautions.append(
            Caution(
                "assumed-spread",
                f"Stays in {listing(bare)} are assumed gamma, with a standard deviation of "
                f"{spread:g} times their mean. Answers over time rest on that; long-run ones do "
                "not.",
            )
        )
    return Baseline(model, process, sampler="none", chains=1, cautions=tuple(cautions))


def _with_shape(law: Mixture, spread: float) -> Mixture:
    return law if law.has_shape else Mixture.of(1, law.mean, spread, GAMMA)


def _posterior(model: Model, given: Process, counts: Floats, study: Study) -> Baseline:
    size = study.sampling.chains * study.sampling.draws
    rng = generator(study.seed, "tabulated")
    typical_spread = study.model.spread or 1.0
    visits = counts.sum(axis=1)
    laws = []
    cautions: list[Caution] = []
    for i, name in enumerate(given.states):
        stated = stated_mean(name, study)
        drawn = {}
        for j, law in given.stays[i].items():
            stays = visits[i] if j == ANY else counts[i, j]
            drawn[j] = _draw_law(law[[0] * size], stays, typical_spread, stated, rng)
        laws.append(drawn)
        if stated:
            average = float(given.means[0, i])
            cautions += prior_conflict(name, average, visits[i], stated, study.time_unit)
        if not given.absorbing[i]:
            cautions += few_visits(name, int(visits[i]))
    if bare := _known_by_mean_alone(given):
        cautions.append(_assumed_spread(bare, typical_spread))
    jumps = draw_rows(rng, model.concentration + counts, size)
    return Baseline(
        model=model,
        process=Process(given.states, jumps, tuple(laws)),
        sampler="direct",
        chains=study.sampling.chains,
        cautions=tuple(cautions),
    )


def _assumed_spread(states: list[str], typical: float) -> Caution:
    factor = np.exp(1.96 * SPREAD_LOG_SD)
    return Caution(
        "assumed-spread",
        f"The study gives no spread for {listing(states)}. Each stay is taken as gamma, and its "
        f"standard deviation over its mean gets a log-normal prior with median {typical:g} (95%: "
        f"{typical / factor:.2g} to {typical * factor:.2g}). The intervals' widths rest on that; "
        "give `sd` to replace it.",
    )


def _draw_law(
    law: Mixture,
    stays: float,
    typical_spread: float,
    stated: StatedMean | None,
    rng: np.random.Generator,
) -> Mixture:
    """Stretch copies of a law that was estimated from so many stays to draws of its true mean."""
    if _is_fixed(law):
        return law
    size = len(law)
    log_average = float(np.log(law.mean[0]))
    if law.has_shape:
        # A spread from few stays is itself uncertain: s² / σ² is χ² over its degrees of freedom.
        freedom = max(stays - 1, 1)
        spread = law.spread / np.sqrt(rng.chisquare(freedom, size) / freedom)
    else:
        spread = rng.lognormal(np.log(typical_spread), SPREAD_LOG_SD, size)
        law = Mixture.of(1, law.mean[0], spread[:, None], GAMMA)
    prior = stated or StatedMean(log_average, MixturePrior(0.0).log_mean_sd)
    shape = stays / spread[:, None] ** 2
    log_ratio = _draw_log_ratio(shape, prior.centre - log_average, prior.sd, rng)
    return law.scaled(np.exp(log_ratio))


def _draw_log_ratio(shape: Floats, centre: float, sd: float, rng: np.random.Generator) -> Floats:
    """Draw y = log(true mean / average), once for each row of `shape`.

    Its density is exp(−shape (y + e⁻ʸ)) times a normal prior. Newton's method finds the mode, and
    the distribution function is inverted on a grid about it.
    """
    mode = np.zeros_like(shape)
    for _ in range(_NEWTON_STEPS):
        slope = shape * (1 - np.exp(-mode)) + (mode - centre) / sd**2
        curvature = shape * np.exp(-mode) + sd**-2
        mode -= np.clip(slope / curvature, -1, 1)
    y = mode + _GRID / np.sqrt(curvature)
    log_density = -shape * (y + np.exp(-y)) - 0.5 * ((y - centre) / sd) ** 2
    cumulative = np.exp(log_density - log_density.max(axis=1, keepdims=True)).cumsum(axis=1)
    cell = (cumulative < rng.random(shape.shape) * cumulative[:, -1:]).sum(axis=1)
    cell_width = y[:, 1] - y[:, 0]
    return y[np.arange(cell.size), cell] + cell_width * (rng.random(cell.size) - 0.5)
