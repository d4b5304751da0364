"""The model of a log of inspections: which jumps it allows, and the priors of its mean stays.

Two inspections that find A and then C show that C can be reached from A, and not that one jump
leads there. So a jump is allowed wherever the log, or the study, shows some way between the two
states. A log in which units only get worse thus has no way back.
"""

import math

import numpy as np
import scipy

from bayes_smp._shared.arrays import Bools, Floats
from bayes_smp._shared.spelling import option, options
from bayes_smp.data.log import Log
from bayes_smp.data.sightings import Panel
from bayes_smp.errors import Caution, InputError, counted
from bayes_smp.model.model import Model, StayModel
from bayes_smp.model.priors import MixturePrior
from bayes_smp.model.specification import stated_mean
from bayes_smp.model.transitions import allowed_transitions
from bayes_smp.process.chain import closed_classes
from bayes_smp.study.schema import Study

# Missed stays make a run of one state longer than a stay, by any factor. So the prior of a mean
# stay is wide, and is centred below the average run: 95% of it lies from 1/365 to 50 times that.
_LOG_MEAN_SHIFT = -1.0
_LOG_MEAN_SD = 2.5
_ARRIVALS_IF_FINAL = 3


def specify_inspected(log: Log, study: Study) -> tuple[Model, list[Caution]]:
    """Return the model, without its effects, and the cautions that its shape calls for."""
    panel = Panel.of(log)
    _require_something_to_fit(panel, log.account.source)
    not_ruled_out = allowed_transitions(log.states, study)
    _require_ways(panel, not_ruled_out, log.account.source)
    allowed = _allowed_jumps(panel, not_ruled_out, study)
    if not allowed.any():
        raise InputError(
            f"{log.account.source}: every state is final, so there is no stay to fit. Leave some "
            f"out of {option('absorbing')}."
        )
    stays = tuple(
        StayModel("stages" if row.any() else "absorbing", (_mean_prior(panel, i, study),))
        for i, row in enumerate(allowed)
    )
    rows = [_concentration(panel.states, i, row, study) for i, row in enumerate(allowed)]
    return Model(log.states, np.array(rows), stays), _cautions(panel, allowed, study)


def inspected_cautions(log: Log, study: Study) -> list[Caution]:
    """Return the cautions of the model, among them whatever would stop a fit."""
    try:
        return specify_inspected(log, study)[1]
    except InputError as error:
        return [Caution("no-long-run", str(error))]


def _ways(edges: Bools) -> Bools:
    """Return whether some path leads from each state to each other one."""
    lengths = scipy.sparse.csgraph.shortest_path(edges.astype(float), unweighted=True)
    return np.isfinite(lengths) & (lengths > 0)


def _require_something_to_fit(panel: Panel, source: str) -> None:
    if not panel.follows.any():
        raise InputError(
            f"{source}: no unit is inspected twice in the watched time, so nothing shows how "
            f"states change. Check {option('unit')}, and any {option('window')} or "
            f"{option('max_gap')}."
        )
    if len(panel.states) < 2:
        raise InputError(
            f"{source}: every inspection finds {panel.states[0]!r}, and a stay in another state "
            "could have been missed. Add that state to a study file, with its prior (mean, upper "
            "and next)."
        )


def _require_ways(panel: Panel, allowed: Bools, source: str) -> None:
    impossible = (panel.changes > 0) & ~_ways(allowed)
    if impossible.any():
        i, j = np.argwhere(impossible)[0]
        before = panel.states[i]
        raise InputError(
            f"{source}: {before!r} is followed by {panel.states[j]!r} at the next inspection "
            f"({counted(panel.changes[i, j], 'time')}), and the study allows no way from one to "
            "the other. Correct the log, or check `absorbing`, `to` and `prior.next` of "
            f"{before!r} and of the states on the way."
        )


def _allowed_jumps(panel: Panel, not_ruled_out: Bools, study: Study) -> Bools:
    settings = [study.state(name) for name in panel.states]
    listed = np.array(
        [np.isin(panel.states, [*(state.to or ()), *state.prior.next]) for state in settings]
    )
    shown = (panel.changes > 0) | (listed & not_ruled_out)
    has_stated_mean = np.array([state.prior.mean is not None for state in settings])
    arrivals = panel.changes.sum(axis=0)
    ways = _ways(shown)
    only_wears = len(panel.states) > 2 and not (ways & ways.T).any()
    seems_final = arrivals >= (1 if only_wears else _ARRIVALS_IF_FINAL)
    # A state that was seldom reached, and not yet seen to be left, may lead anywhere.
    is_open = ~shown.any(axis=1) & (has_stated_mean | ~seems_final)
    shown[is_open] = not_ruled_out[is_open]
    # A state that the study foresees, and no inspection found, may be entered from any other.
    is_foreseen = np.bincount(panel.state, minlength=len(settings)) == 0
    shown |= not_ruled_out & np.outer(shown.any(axis=1), is_foreseen)

    allowed = not_ruled_out & _ways(shown)
    if ((panel.changes > 0) & ~_ways(allowed)).any():  # The study's lists force a way round.
        return not_ruled_out
    return allowed


def _concentration(states: tuple[str, ...], i: int, allowed: Bools, study: Study) -> Floats:
    """Return a row's Dirichlet prior: its stated chances, and equal parts of what they leave."""
    prior = study.state(states[i]).prior
    expected = np.array([prior.next.get(name, 0.0) for name in states]) * allowed
    if not allowed.any():
        return expected
    unstated = allowed & (expected == 0)
    expected[unstated] = (1 - expected.sum()) / max(unstated.sum(), 1)
    return (prior.strength or study.model.prior_mass) * expected / expected.sum()


def _mean_prior(panel: Panel, i: int, study: Study) -> MixturePrior:
    """Return the stated prior, or one that takes only its place from the log."""
    if stated := stated_mean(panel.states[i], study):
        return MixturePrior(stated.centre, stated.sd)
    time = panel.time_by_state[i] or float(np.median(panel.gap[panel.follows]))
    average_run = time / max(panel.changes[i].sum(), 1)
    return MixturePrior(math.log(average_run) + _LOG_MEAN_SHIFT, _LOG_MEAN_SD)


def _cautions(panel: Panel, allowed: Bools, study: Study) -> list[Caution]:
    cautions = []
    declared = [name for name in panel.states if study.state(name).absorbing]
    classes = closed_classes(allowed)
    has_long_run = allowed.any(axis=1).all() and len(classes) == 1
    for i, name in enumerate(panel.states):
        cure = {"absorbing": [*declared, name]}
        if not allowed[i].any() and name not in declared:
            message = (
                f"No unit is ever seen to leave {name!r}, so it was taken as final. "
                f"{options(cure)} says so. If it can be left, state its prior (mean, upper and "
                "next) in a study file."
            )
            cautions.append(Caution("taken-as-final", message, name, cure=cure))
        elif allowed[i].any() and not panel.changes[i].any():
            message = (
                f"No unit is seen to leave {name!r}, so its mean stay and where it leads rest on "
                f"the prior. If it is final, give {options(cure)}."
            )
            cautions.append(Caution("few-visits", message, name, cure=cure))
        elif has_long_run and i not in classes[0]:
            message = (
                f"Nothing is seen to return to {name!r}, so its long-run share is taken as 0. That "
                "holds only if it cannot recur."
            )
            cautions.append(Caution("never-entered", message, name))
    return cautions
