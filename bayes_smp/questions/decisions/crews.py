"""How many crews: readiness and waiting for each number, from the hands-on times."""

from dataclasses import replace
from itertools import count

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.spelling import option
from bayes_smp.data.hands_on import hands_on_log
from bayes_smp.data.inputs import Prepared
from bayes_smp.data.log import Log
from bayes_smp.data.sightings import present_of
from bayes_smp.errors import DoesNotApply, InputError, counted, listing
from bayes_smp.inference.pipeline import fit_posterior, settled_laws
from bayes_smp.inference.posterior import Posterior
from bayes_smp.model.paths import Workshop
from bayes_smp.questions.decisions.decision import Decision, gain_columns
from bayes_smp.questions.viewpoint import at_date
from bayes_smp.study.options import with_options, without_states
from bayes_smp.study.refusals import refusal
from bayes_smp.study.schema import Scenario

# Each draw needs a long simulation of the queue, so the hands-on times get fewer draws.
_FEWER_DRAWS = {"chains": 4, "draws": 100, "ess": 100, "sampler": "rj"}
_NO_WAITING = 1e-4  # a share of all time, which one more crew could not be seen to lower


def units_in_service(log: Log) -> int:
    """Count the units whose records reach the end of the log, or else all."""
    try:
        return int(log.unit_counts[present_of(log).unit].sum())
    except DoesNotApply:
        return log.unit_total


def with_queue(posterior: Posterior) -> Posterior:
    """Return the posterior whose workshop has hands-on times, and today's crews to queue for."""
    if posterior.dynamics.workshop is not None:
        return posterior
    settings = posterior.study.model
    log = posterior.log
    if log is None or not (settings.workshop and (settings.crews or settings.waiting)):
        raise DoesNotApply(
            "This question needs to know today's workshop. Name its states with "
            f"{option('workshop', ['A', 'B'])}, and its crews with {option('crews')}."
        )
    if "unit" in posterior.record.at:
        raise refusal("workshop-of-unit")

    study = without_states(posterior.study, settings.waiting.__contains__, log.account.source)
    study = with_options(study, _FEWER_DRAWS)
    without_crews = study.model.model_copy(update={"crews": None, "workshop": ()})
    prepared = Prepared(
        study.model_copy(update={"model": without_crews}), hands_on_log(log, settings)
    )
    elsewhere = {
        name: laws
        for name, laws in settled_laws(posterior).items()
        if name not in settings.workshop
    }
    refitted = fit_posterior(prepared, starts=elsewhere, checked=False)
    if date := posterior.record.at.get("date"):
        refitted = at_date(refitted, date) if refitted.dynamics.calendar else refitted
    workshop = Workshop(study.model.workshop, settings.crews, units_in_service(log))
    dynamics = replace(refitted.dynamics, workshop=workshop, cores=posterior.cores)
    queued = replace(refitted, study=study, dynamics=dynamics, cautions=posterior.cautions)
    for scenario in posterior.dynamics.interventions:
        queued = queued.under(scenario)
    return queued


def _share_waiting(posterior: Posterior) -> Floats:
    """Return draws of the share of all time that a unit spends waiting for a crew."""
    return (posterior.process.shares * (1 - 1 / posterior.dynamics.waiting)).sum(axis=1)


def plan_crews(
    queued: Posterior, index: str | None, crew_cost: float | None, down_cost: float | None
) -> Decision:
    """Weigh the numbers of crews, from two fewer than today's until no job waits.

    With costs, N crews cost N × `crew_cost` + (units that are not ready) × `down_cost` in a unit of
    time. More crews can only lower the waiting, so the search goes on while the cost falls.
    """
    if (crew_cost is None) != (down_cost is None):
        raise InputError(f"Give both {option('crew_cost')} and {option('down_cost')}, or neither.")
    shop = queued.dynamics.workshop
    assert shop is not None
    ready = queued.index(index).weights
    systems = {shop.crews: queued} if shop.crews else {}

    def system(crews: int) -> Posterior:
        return systems.setdefault(crews, queued.under(Scenario(crews=crews)))

    def cost(crews: int) -> Floats:
        not_ready = shop.units * (1 - system(crews).process.shares @ ready)
        return crews * (crew_cost or 0.0) + not_ready * (down_cost or 0.0)

    at_work = queued.dynamics.system.process.index(shop.states)
    today = shop.crews or int(shop.units * at_work.mean()) + 1
    for crews in count(max(today - 2, 1)):
        is_idle = _share_waiting(system(crews)).mean() < _NO_WAITING
        is_dearer = crew_cost is not None and crews - 1 in systems
        is_dearer = is_dearer and cost(crews).mean() > cost(crews - 1).mean()
        if crews > today and (is_idle or is_dearer):
            break
    while down_cost is not None and (fewest := min(systems)) > 1:
        if cost(fewest).mean() > cost(fewest + 1).mean():
            break
        system(fewest - 1)

    rows = {}
    for crews in sorted(systems):
        level = system(crews).long_run(index)
        waiting = _share_waiting(system(crews))
        rows[crews] = {
            **queued.summariser.limits(level),
            **gain_columns(queued, "gain", level - queued.long_run(index)),
            "units_waiting": shop.units * waiting.mean(),
            "wait": _mean_wait(system(crews), waiting, shop),
            "today": crews == shop.crews,
        }
        if crew_cost is not None:
            saving = cost(shop.crews) - cost(crews) if shop.crews else np.full(1, np.nan)
            rows[crews] |= {"cost": cost(crews).mean(), **gain_columns(queued, "saving", saving)}
    table = pd.DataFrame(list(rows.values()), pd.Index(rows, name="crews"))
    table["best"] = table["cost"] == table["cost"].min() if crew_cost is not None else False
    assumptions = (
        f"{counted(shop.units, 'unit')} share the crews, which take the jobs in "
        f"{listing(shop.states)} in order of arrival, one each, and work as fast as today."
    )
    return Decision("crews", table[table["best"]], table, assumptions)


def _mean_wait(posterior: Posterior, share_waiting: Floats, shop: Workshop) -> float:
    """Return a job's mean wait, by Little's law: the share of waiting over the rate of jobs."""
    process = posterior.process
    inside = process.mask(shop.states)
    entering = process.jumps[:, :, inside].sum(axis=2) * ~inside
    jobs = (process.shares / process.means * entering).sum(axis=1)
    return float(np.mean(share_waiting / jobs))
