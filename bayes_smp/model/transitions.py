"""Which transitions the model allows, their prior, and whether the evidence supports a long run at all."""

from dataclasses import dataclass

import numpy as np

from bayes_smp.arrays import Bools, Floats
from bayes_smp.errors import Caution, InputError, counted, listing, require_known
from bayes_smp.history.log import Log
from bayes_smp.process.chain import closed_classes
from bayes_smp.studies.schema import State, Study

# States that are never returned to get a share of zero if together they hold no more of the time than this.
_PASSING_SHARE = 0.05


@dataclass(frozen=True)
class Evidence:
    """What a log or a table of counts shows of the chain."""

    states: tuple[str, ...]
    counts: Floats
    time: Floats
    ended: Bools  # some stay in the state was seen to end
    source: str

    @classmethod
    def of(cls, log: Log) -> "Evidence":
        table = log.summary()
        return cls(
            log.states,
            log.counts,
            log.time_by_state,
            (table["visits"] > table["censored"]).to_numpy(),
            log.account.source,
        )


def _expected(states: tuple[str, ...], settings: State) -> Floats:
    """The stated probability of each destination, or NaN."""
    return np.array([settings.prior.next.get(name, np.nan) for name in states])


def allowed_transitions(states: tuple[str, ...], study: Study) -> Bools:
    """Every change of state, unless the study rules some out."""
    allowed = ~np.eye(len(states), dtype=bool)
    for i, name in enumerate(states):
        settings = study.state(name)
        for key, names in (("to", settings.to or ()), ("prior.next", settings.prior.next)):
            if name in names:
                raise InputError(
                    f"states.{name}.{key}: a state cannot follow itself. Remove {name!r} from it."
                )
        if settings.to is not None:
            require_known(
                settings.prior.next, settings.to, f"states.{name}.prior.next", "allowed destination"
            )
            allowed[i] = np.isin(states, settings.to)
        expected = _expected(states, settings)
        allowed[i] &= np.where(np.isnan(expected), np.nansum(expected) < 1 - 1e-6, expected > 0) & (
            not settings.absorbing
        )
    return allowed


def require_allowed(log: Log, study: Study) -> None:
    for i, j in np.argwhere((log.counts > 0) & ~allowed_transitions(log.states, study))[:1]:
        source, target = log.states[i], log.states[j]
        at = np.flatnonzero((log.codes("state") == i) & (log.codes("next_state") == j))
        cure = (
            f"do not call {source!r} absorbing"
            if study.state(source).absorbing
            else f"allow {target!r} in states.{source}.to and prior.next"
        )
        raise InputError(
            f"{log.account.source}, row "
            f"{log.spells['row'].iloc[at[0] : at[0] + 1 + (log.account.layout != 'transitions')].max()}: {source!r} "
            f"is followed by {target!r}, which the study forbids ({counted(at.size, 'time')} in all). Correct the "
            f"log, or {cure}."
        )


def transition_prior(
    evidence: Evidence, study: Study, possible: Bools | bool = True
) -> tuple[Floats, list[Caution]]:
    """The Dirichlet concentration of every row, and the cautions that the chain's shape calls for."""
    allowed = allowed_transitions(evidence.states, study) & possible
    settings = [study.state(name) for name in evidence.states]
    expected = np.array([_expected(evidence.states, state) for state in settings])
    supported = _supported(evidence, settings, allowed, expected)
    # With an absorbing state there is no long run to judge.
    recurrent = supported.any(axis=0) if any(state.absorbing for state in settings) else None
    cautions = []
    if recurrent is None:
        recurrent = _recurrent_states(evidence, supported)
        cautions = [
            Caution(
                "never-entered",
                f"Nothing returns to {name!r}, so its long-run share is taken as 0. That holds only if it cannot "
                "recur.",
                name,
            )
            for name in np.array(evidence.states)[~recurrent].tolist()
        ]
    allowed[:, ~recurrent] &= supported[:, ~recurrent]
    free = allowed & np.isnan(expected)
    rest = (1 - np.nansum(expected, axis=1, keepdims=True)) / np.maximum(
        free.sum(axis=1, keepdims=True), 1
    )
    rows = np.where(free, rest, np.nan_to_num(expected) * allowed)
    mass = np.array([state.prior.strength or study.model.prior_mass for state in settings])
    return mass[:, None] * rows / np.maximum(rows.sum(axis=1, keepdims=True), 1e-300), cautions


def _supported(
    evidence: Evidence, settings: list[State], allowed: Bools, expected: Floats
) -> Bools:
    """The default prior spreads over every cell, so it is no evidence that a transition happens. A stated one is."""
    supported = (evidence.counts > 0) | (expected > 0)
    for i, state in enumerate(settings):
        if not evidence.ended[i] and state.prior.mean is None:
            supported[i] = False
        elif not supported[i].any() and state.to:
            supported[i] = allowed[i]
    # So is a listed destination that was never entered, if its stay has a stated prior.
    foreseen = np.array(
        [state.prior.mean is not None for state in settings]
    ) & ~evidence.counts.any(axis=0)
    listing_rows = np.array([state.to is not None for state in settings]) & supported.any(axis=1)
    supported |= allowed & np.outer(listing_rows, foreseen)
    if stuck := [
        name
        for name, state, row in zip(evidence.states, settings, supported, strict=True)
        if not (row.any() or state.absorbing)
    ]:
        raise InputError(
            f"{evidence.source}: no unit is ever seen leaving {listing(stuck)}, so there is no long-run share. Use a "
            "longer log, leave that time out with --unobserved, declare it final with --absorbing, or state its "
            "prior (mean, upper and next) in a study file."
        )
    return supported


def _recurrent_states(evidence: Evidence, supported: Bools) -> Bools:
    names, classes = np.array(evidence.states), closed_classes(supported)
    if len(classes) > 1:
        groups = " and ".join(f"({listing(names[members])})" for members in classes)
        raise InputError(
            f"{evidence.source}: the states fall apart into groups that never reach each other: {groups}. There is no "
            "single long-run share. Fit each group's units apart, or check for states that are spelled in two ways."
        )
    recurrent = np.isin(np.arange(names.size), classes[0])
    if (passing := evidence.time[~recurrent].sum() / evidence.time.sum()) > _PASSING_SHARE:
        raise InputError(
            f"{evidence.source}: the system leaves {listing(names[~recurrent])} for good, after {passing:.0%} of its "
            f"time there, and stays among {listing(names[recurrent])}. One long-run share cannot describe both. Use a "
            "longer log, or fit the later part alone with --window."
        )
    return recurrent
