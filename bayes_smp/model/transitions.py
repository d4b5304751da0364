"""Which transitions the model allows, their prior, and whether the data support a long run."""

from dataclasses import dataclass

import numpy as np

from bayes_smp._shared.arrays import Bools, Floats
from bayes_smp._shared.spelling import option, options
from bayes_smp.data.log import Log, require_stays
from bayes_smp.data.reading.headers import has_word
from bayes_smp.errors import Caution, InputError, counted, listing, require_known
from bayes_smp.process.chain import closed_classes
from bayes_smp.study.schema import State, Study, prior_in_words

_FINAL_WORDS = (
    "scrap scrapped retired sold disposed decommissioned dead death died destroyed condemned "
    "withdrawn written writeoff"
)
_MANY_ENTRIES = 3


def never_left(log: Log) -> Bools:
    """Mark the states that the log shows, but never shows being left for another."""
    shown = (log.summary()["visits"].to_numpy() > 0) | log.counts.any(axis=0)
    return shown & ~log.counts.any(axis=1)


def plainly_final(log: Log) -> Bools:
    """Mark the states that are never left, and that a longer log would not show being left.

    Either the name says so, or units keep entering and none comes out, or every record stops on
    entering and no unit ever gets a second stay, as in a table of lives.
    """
    entries = log.counts.sum(axis=0)
    has_stays = log.summary()["visits"].to_numpy() > 0
    usual_record = log.time_by_state.sum() / log.unit_total
    named_so = np.array([has_word(name, _FINAL_WORDS) for name in log.states])
    piles_up = (entries >= _MANY_ENTRIES) & (~has_stays | (log.time_by_state >= usual_record))
    ends_lives = ~has_stays & ~entries[has_stays].any()
    return never_left(log) & (named_so | piles_up | ends_lives)


def unfinished_states(log: Log, study: Study) -> Bools:
    """Mark the states in which no stay has ended, and of which the study says nothing."""
    settings = [study.state(name) for name in log.states]
    unsaid = np.array([not state.absorbing and state.prior.mean is None for state in settings])
    table = log.summary()
    return never_left(log) & unsaid & (table["visits"] == table["censored"]).to_numpy()


# States that nothing returns to get a share of zero, if together they hold no more time than this.
_PASSING_SHARE = 0.05


@dataclass(frozen=True)
class ChainEvidence:
    """What a log, or a table of counts, shows of the chain of jumps."""

    states: tuple[str, ...]
    counts: Floats  # (states, states)
    time: Floats  # (states,)
    ended: Bools  # (states,): some stay in the state was seen to end
    final: Bools  # (states,): it is never left, and plainly not for want of a longer log
    source: str

    @classmethod
    def of(cls, log: Log) -> "ChainEvidence":
        """Gather the evidence of a log."""
        require_stays(log, "a fit")
        table = log.summary()
        return cls(
            states=log.states,
            counts=log.counts,
            time=log.time_by_state,
            ended=(table["visits"] > table["censored"]).to_numpy(),
            final=plainly_final(log),
            source=log.account.source,
        )


def allowed_transitions(states: tuple[str, ...], study: Study) -> Bools:
    """Return every change of state that the study does not rule out."""
    return np.array([_allowed_from(name, states, study.state(name)) for name in states])


def _allowed_from(name: str, states: tuple[str, ...], settings: State) -> Bools:
    for key, names in (("to", settings.to or ()), ("prior.next", settings.prior.next)):
        if name in names:
            raise InputError(
                f"states.{name}.{key}: a state cannot follow itself. Remove {name!r} from it."
            )
    allowed = np.array(states) != name
    if settings.to is not None:
        place = f"states.{name}.prior.next"
        require_known(settings.prior.next, settings.to, place, "allowed destination")
        allowed = np.isin(states, settings.to)
    stated = _stated_chances(states, settings)
    chance_is_left = np.nansum(stated) < 1 - 1e-6
    allowed &= np.where(np.isnan(stated), chance_is_left, stated > 0)
    return allowed & (not settings.absorbing)


def _stated_chances(states: tuple[str, ...], settings: State) -> Floats:
    """Return the stated probability of each destination, or NaN where none is stated."""
    return np.array([settings.prior.next.get(name, np.nan) for name in states])


def require_allowed(log: Log, study: Study) -> None:
    """Refuse a log that shows a transition which the study rules out."""
    forbidden = (log.counts > 0) & ~allowed_transitions(log.states, study)
    if not forbidden.any():
        return
    i, j = np.argwhere(forbidden)[0]
    source = log.states[i]
    target = log.states[j]
    stays = np.flatnonzero((log.codes("state") == i) & (log.codes("next_state") == j))
    # The jump shows on the row of the next stay, unless each row names the state that followed.
    rows_involved = 1 if log.account.layout == "transitions" else 2
    row = log.spells["row"].iloc[stays[0] : stays[0] + rows_involved].max()
    if study.state(source).absorbing:
        cure = f"do not call {source!r} absorbing"
    else:
        cure = f"allow {target!r} in states.{source}.to and prior.next"
    raise InputError(
        f"{log.account.source}, row {row}: {source!r} is followed by {target!r}, which the study "
        f"forbids ({counted(stays.size, 'time')} in all). Correct the log, or {cure}."
    )


def transition_prior(
    evidence: ChainEvidence,
    study: Study,
    possible: Bools | bool = True,
) -> tuple[Floats, list[Caution]]:
    """Return each row's Dirichlet concentration, and the cautions that the chain calls for.

    A row's concentration is its prior mass times its expected probabilities. Those are the stated
    ones, and an equal part of what is left for each other destination that is allowed.
    """
    settings = [study.state(name) for name in evidence.states]
    allowed = allowed_transitions(evidence.states, study) & possible
    stated = np.array([_stated_chances(evidence.states, state) for state in settings])
    supported = _supported_transitions(evidence, settings, allowed, stated)
    _refuse_final_states(evidence, settings, supported)
    supported = _with_default_exits(evidence, supported, allowed)

    cautions = []
    if any(state.absorbing for state in settings):  # then there is no long run to judge
        entered_again = supported.any(axis=0)
    else:
        entered_again = _recurrent_states(evidence, supported)
        passing = np.array(evidence.states)[~entered_again]
        cautions = [_never_entered(name) for name in passing.tolist()]
    # The prior alone must not open a way back to a state that nothing is seen to return to.
    allowed[:, ~entered_again] &= supported[:, ~entered_again]

    unstated = allowed & np.isnan(stated)
    chance_left = 1 - np.nansum(stated, axis=1, keepdims=True)
    equal_part = chance_left / np.maximum(unstated.sum(axis=1, keepdims=True), 1)
    expected = np.where(unstated, equal_part, np.nan_to_num(stated) * allowed)
    row_sums = np.maximum(expected.sum(axis=1, keepdims=True), 1e-300)
    mass = np.array([state.prior.strength or study.model.prior_mass for state in settings])
    return mass[:, None] * expected / row_sums, cautions


def _never_entered(name: str) -> Caution:
    return Caution(
        "never-entered",
        f"Nothing returns to {name!r}, so its long-run share is taken as 0. That holds only if it "
        "cannot recur.",
        name,
    )


def _supported_transitions(
    evidence: ChainEvidence,
    settings: list[State],
    allowed: Bools,
    stated: Floats,
) -> Bools:
    """Return the transitions that the data or a stated prior show to happen.

    The default prior spreads over every cell, so it is no such evidence.
    """
    has_stated_mean = np.array([state.prior.mean is not None for state in settings])
    supported = (evidence.counts > 0) | (stated > 0)
    for i, state in enumerate(settings):
        if not (evidence.ended[i] or has_stated_mean[i]):
            supported[i] = False
        elif state.to and not supported[i].any():
            supported[i] = allowed[i]
    # A destination that was never entered counts if a row lists it and its stay has a prior.
    foreseen = has_stated_mean & ~evidence.counts.any(axis=0)
    lists_destinations = np.array([state.to is not None for state in settings])
    listing_rows = lists_destinations & supported.any(axis=1)
    supported |= allowed & np.outer(listing_rows, foreseen)
    # If no row lists it and the log never shows it, any state may lead there.
    unlisted = foreseen & (evidence.time == 0) & supported.any(axis=1) & ~supported.any(axis=0)
    return supported | (allowed & np.outer(evidence.ended, unlisted))


def _refuse_final_states(evidence: ChainEvidence, settings: list[State], supported: Bools) -> None:
    """Refuse a state that is plainly final, unless the study says what becomes of it."""
    has_stay = evidence.time > 0
    final = [
        name
        for i, (name, state) in enumerate(zip(evidence.states, settings, strict=True))
        if evidence.final[i] and not (supported[i].any() or state.absorbing or state.prior.mean)
    ]
    if not final:
        return
    cure = {"absorbing": final}
    cures = [f"For lives and first passage, give {options(cure)}."]
    if has_stay[np.isin(evidence.states, final)].all():
        cures.append(f"For readiness while in service, give {option('unobserved', final)}.")
    example = {final[0]: prior_in_words("30 d", "90 d")}
    raise InputError(
        f"{evidence.source}: no unit is ever seen leaving {listing(final)}, which looks final, so "
        f"there is no long-run share. {' '.join(cures)} If units do come back, say how long they "
        f"take, as in {option('prior', example)}.",
        cure=cure,
    )


def _with_default_exits(evidence: ChainEvidence, supported: Bools, allowed: Bools) -> Bools:
    """Let the default prior lead on from a state whose first stay is not over.

    It leads anywhere but to a brief first state that nothing returns to. If the stay was already
    running when watching began, the default prior also leads into the state.
    """
    entered = supported.any(axis=0)
    unfinished = ~supported.any(axis=1) & allowed.any(axis=1)
    brief = evidence.time <= _PASSING_SHARE * evidence.time.sum()
    returned_to = entered | unfinished | ~brief
    opened = np.outer(unfinished, returned_to) | (unfinished & ~entered)
    supported = supported | (allowed & opened)
    # With nowhere else to go, it leads back even to such a state.
    return supported | (allowed & ~supported.any(axis=1, keepdims=True))


def _recurrent_states(evidence: ChainEvidence, supported: Bools) -> Bools:
    """Return the one class of states that the system keeps returning to."""
    names = np.array(evidence.states)
    classes = closed_classes(supported)
    if len(classes) > 1:
        groups = " and ".join(f"({listing(names[members])})" for members in classes)
        raise InputError(
            f"{evidence.source}: the states fall apart into groups that never reach each other: "
            f"{groups}. There is no single long-run share. Fit each group's units apart, or check "
            "for states that are spelled in two ways."
        )
    recurrent = np.isin(np.arange(names.size), classes[0])
    passing_share = evidence.time[~recurrent].sum() / evidence.time.sum()
    if passing_share > _PASSING_SHARE:
        raise InputError(
            f"{evidence.source}: the system leaves {listing(names[~recurrent])} for good, after "
            f"{passing_share:.0%} of its time there, and stays among {listing(names[recurrent])}. "
            "One long-run share cannot describe both. Use a longer log, or fit the later part "
            f"alone with {option('window')}."
        )
    return recurrent
