"""Which transitions the model allows, and whether the log supports a long run at all."""

import numpy as np

from bayes_smp.arrays import Bools, Floats
from bayes_smp.errors import Caution, InputError, counted, listing, require_known
from bayes_smp.logs.log import Log
from bayes_smp.process.chain import closed_classes
from bayes_smp.studies.schema import State, Study

# States that the log never returns to get a share of zero if together they hold no more of its time than this.
_PASSING_SHARE = 0.05


def allowed_transitions(log: Log, study: Study) -> Bools:
    """Every change of state, unless the study lists a state's destinations. The log must keep to them."""
    allowed = ~np.eye(len(log.states), dtype=bool)
    for i, name in enumerate(log.states):
        settings = study.state(name)
        for key, names in (("to", settings.to or ()), ("prior.next", settings.prior.next)):
            if name in names:
                raise InputError(f"states.{name}.{key}: a state cannot follow itself. Remove {name!r} from it.")
        if settings.to is not None:
            require_known(settings.prior.next, settings.to, f"states.{name}.prior.next", "allowed destination")
            allowed[i] = np.isin(log.states, settings.to)
        expected = _expected(log.states, settings)
        allowed[i] &= np.where(np.isnan(expected), np.nansum(expected) < 1 - 1e-6, expected > 0)
    for i, j in np.argwhere((log.counts > 0) & ~allowed)[:1]:
        source, target = log.states[i], log.states[j]
        at = np.flatnonzero((log.codes("state") == i) & (log.codes("next_state") == j))
        raise InputError(
            f"{log.account.source}, row {log.spells['row'].iloc[at[0] + 1]}: {source!r} is followed by {target!r}, "
            f"which the study forbids ({counted(at.size, 'time')} in all). Correct the log, or allow {target!r} in "
            f"states.{source}.to and prior.next."
        )
    return allowed


def transition_prior(log: Log, study: Study) -> tuple[Floats, list[Caution]]:
    """The Dirichlet concentration of every row, and the cautions that the chain's shape calls for."""
    allowed = allowed_transitions(log, study)
    settings = [study.state(name) for name in log.states]
    expected = np.array([_expected(log.states, state) for state in settings])
    # The default prior spreads over every cell, so it is no evidence that a transition happens. A stated one is.
    supported = (log.counts > 0) | (expected > 0)
    ended = log.summary().eval("visits > censored").to_numpy()
    for i, state in enumerate(settings):
        if not ended[i] and state.prior.mean is None:
            supported[i] = False
        elif not supported[i].any() and state.to:
            supported[i] = allowed[i]
    recurrent = _recurrent_states(log, supported)
    allowed[:, ~recurrent] = supported[:, ~recurrent]
    cautions = [
        Caution(
            "never-entered",
            f"The log never returns to {name!r}, so its long-run share is taken as 0. That holds only if it cannot "
            "recur.",
            name,
        )
        for name in np.array(log.states)[~recurrent].tolist()
    ]
    free = allowed & np.isnan(expected)
    rest = (1 - np.nansum(expected, axis=1, keepdims=True)) / np.maximum(free.sum(axis=1, keepdims=True), 1)
    rows = np.where(free, rest, np.nan_to_num(expected))
    mass = np.array([state.prior.strength or study.model.prior_mass for state in settings])
    return mass[:, None] * rows / rows.sum(axis=1, keepdims=True), cautions


def _expected(states: tuple[str, ...], settings: State) -> Floats:
    """The stated probability of each destination, or NaN."""
    return np.array([settings.prior.next.get(name, np.nan) for name in states])


def _recurrent_states(log: Log, supported: Bools) -> Bools:
    names, source = np.array(log.states), log.account.source
    if (stuck := ~supported.any(axis=1)).any():
        raise InputError(
            f"{source}: the log never shows a unit leaving {listing(names[stuck])}, so there is no long-run share. "
            "Use a longer log, or state its prior (mean, upper and next) in a study file."
        )
    classes = closed_classes(supported)
    if len(classes) > 1:
        raise InputError(
            f"{source}: the states fall apart into groups that never reach each other: "
            f"{' and '.join(f'({listing(names[members])})' for members in classes)}. There is no single long-run "
            "share. Fit each group's units apart, or check for states that are spelled in two ways."
        )
    recurrent = np.isin(np.arange(names.size), classes[0])
    if (passing := log.time_by_state[~recurrent].sum() / log.time_by_state.sum()) > _PASSING_SHARE:
        raise InputError(
            f"{source}: the log leaves {listing(names[~recurrent])} for good, after {passing:.0%} of its time there, "
            f"and stays among {listing(names[recurrent])}. One long-run share cannot describe both. Use a longer log, "
            "or fit the later part alone."
        )
    return recurrent
