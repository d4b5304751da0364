"""The default engine: reversible jump over each state's components and their families."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayes_smp.engines import coarsening
from bayes_smp.engines.contract import Baseline, Progress
from bayes_smp.engines.problem import Problem, StayProblem
from bayes_smp.engines.stay_sampling import assemble, posterior_rows, sample_states
from bayes_smp.engines.unconverged import unconverged_states
from bayes_smp.errors import Caution, listing
from bayes_smp.history.log import Log
from bayes_smp.model.model import Model
from bayes_smp.spelling import option
from bayes_smp.streams import generator
from bayes_smp.studies.schema import Sampling, Study

NEGLIGIBLE_SHARE = 0.001
_SHAPE_STAYS_IF_NEGLIGIBLE = 1000


def unsupported(model: Model, log: Log | None, study: Study) -> str | None:
    """Return None, because this engine fits every model of a log."""
    return None


def fit(model: Model, log: Log | None, study: Study, progress: Progress) -> Baseline:
    """Draw the process, with most effort on the states that matter most."""
    assert log is not None
    problem = Problem.of(model, log)
    shares = log.time_by_state / log.time_by_state.sum()
    planned = [
        _with_effort(stay, share, model.means_come_from_effect, study.sampling)
        for stay, share in zip(problem.stays, shares, strict=True)
    ]
    # Where an effect replaces the means, the indices do not depend on these chains.
    judged = study.model_copy(update={"indices": {}}) if model.means_come_from_effect else study
    rows = posterior_rows(problem, study.seed, size=study.sampling.chains * study.sampling.draws)
    draws = sample_states(replace(problem, stays=tuple(planned)), judged, progress, rows=rows)
    for i, stay in enumerate(planned):
        if stay.power < 1:
            rng = generator(study.seed, "full mean", model.states[i])
            draws[i] = coarsening.with_full_mean(problem.stays[i], draws[i], rng)

    process = assemble(problem, draws, study.seed, rows=rows)
    by_state = dict(zip(model.states, draws, strict=True))
    sweeps = {name: drawn.sweeps for name, drawn in by_state.items() if drawn.sweeps}
    unconverged = list(unconverged_states(process, sweeps, study.sampling.chains))
    plans = dict(zip(model.states, planned, strict=True))
    return Baseline(
        model=model,
        process=process,
        sampler="rj",
        chains=study.sampling.chains,
        stats={"sojourn_log_likelihood": np.sum([drawn.log_like for drawn in draws], axis=0)},
        cautions=tuple(_cautions(plans, unconverged, study.sampling)),
        sweeps=sweeps,
    )


def _with_effort(
    stay: StayProblem,
    share: float,
    shape_only: bool,
    sampling: Sampling,
) -> StayProblem:
    """Decide how hard to work on a state. A user who sets the cap on sweeps gets the full effort.

    The number of components mixes far more slowly than the mean stay, and bears on no share. So it
    is not waited for where the state holds next to no time, or where its law gives only a shape.
    The mean of such a shape is replaced, so it is not waited for long.
    """
    may_save = "max_sweeps" not in sampling.model_fields_set
    negligible = may_save and share < NEGLIGIBLE_SHARE
    most_stays = _SHAPE_STAYS_IF_NEGLIGIBLE if negligible else sampling.shape_spells
    if coarsening.applies(stay, most_stays):
        stay = replace(stay, power=most_stays / stay.spells.total)
    settles_mean = not (may_save and shape_only)
    return replace(stay, settles_mean=settles_mean, settles_count=settles_mean and not negligible)


def _cautions(
    plans: dict[str, StayProblem],
    unconverged: list[Caution],
    sampling: Sampling,
) -> Iterator[Caution]:
    """Say what has not converged, and where work was saved."""
    weights = {name: round(plan.power * plan.spells.total) for name, plan in plans.items()}
    tempered = [name for name, plan in plans.items() if plan.power < 1]
    coarsened = [name for name in tempered if weights[name] == sampling.shape_spells]
    cheaper = [name for name in tempered if name not in coarsened]
    for caution in unconverged:
        name = str(caution.state)
        plan = plans[name]
        if plan.settles_mean if caution.code == "not-converged" else plan.settles_count:
            yield caution
        elif name not in cheaper:
            cheaper.append(name)
    if coarsened:
        yield Caution(
            "coarsened",
            f"{listing(coarsened)}: the mean time rests on all the stays, but the shape and the "
            f"number of components on the weight of {sampling.shape_spells:,}. To use more, which "
            f"is slower, raise {option('shape_spells')}.",
        )
    if cheaper:
        yield Caution(
            "cheaper-fit",
            f"{listing(cheaper)} got a cheaper fit, because their shapes hardly bear on any share. "
            "Their numbers of components are only rough. For the full effort, give "
            f"{option('max_sweeps', sampling.max_sweeps)}, or use `compare`.",
        )
