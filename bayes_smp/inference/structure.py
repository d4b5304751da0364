"""Which transitions the model allows, and whether the log supports a long run at all."""

import numpy as np

from bayes_smp.arrays import Bools, Floats
from bayes_smp.errors import Caution, InputError, counted, listing
from bayes_smp.logs.log import Log
from bayes_smp.process.chain import closed_classes
from bayes_smp.studies.schema import Study

# States that the log never returns to get a share of zero if together they hold no more of its time than this.
_PASSING_SHARE = 0.05


def allowed_transitions(log: Log, study: Study) -> Bools:
    """Every change of state, unless the study lists a state's destinations. The log must keep to them."""
    allowed = ~np.eye(len(log.states), dtype=bool)
    for i, name in enumerate(log.states):
        if (to := study.state(name).to) is not None:
            if name in to:
                raise InputError(f"states.{name}.to: a state cannot follow itself. Remove {name!r} from the list.")
            allowed[i] = np.isin(log.states, to)
    for i, j in np.argwhere((log.counts > 0) & ~allowed)[:1]:
        source, target = log.states[i], log.states[j]
        at = np.flatnonzero((log.codes("state") == i) & (log.codes("next_state") == j))
        raise InputError(
            f"{log.account.source}, row {log.spells['row'].iloc[at[0] + 1]}: {source!r} is followed by {target!r}, "
            f"which the study forbids ({counted(at.size, 'time')} in all). Correct the log, or add {target!r} to "
            f"states.{source}.to."
        )
    return allowed


def transition_prior(log: Log, study: Study) -> tuple[Floats, list[Caution]]:
    """The Dirichlet concentration of every row, and the cautions that the chain's shape calls for."""
    allowed = allowed_transitions(log, study)
    recurrent = _recurrent_states(log, log.counts > 0)
    allowed[:, ~recurrent] = log.counts[:, ~recurrent] > 0
    cautions = [
        Caution(
            "never-entered",
            f"The log never returns to {name!r}, so its long-run share is taken as 0. That holds only if it cannot "
            "recur.",
            name,
        )
        for name in np.array(log.states)[~recurrent].tolist()
    ]
    return study.model.prior_mass * allowed / allowed.sum(axis=1, keepdims=True), cautions


def _recurrent_states(log: Log, supported: Bools) -> Bools:
    names, source = np.array(log.states), log.account.source
    if (stuck := ~supported.any(axis=1)).any():
        raise InputError(
            f"{source}: the log never shows a unit leaving {listing(names[stuck])}, so there is no long-run share. "
            "Use a longer log, or remove those rows."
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
