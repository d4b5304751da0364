"""Logs of durations: a row for each spell, in the order in which they happened."""

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.errors import InputError, counted
from bayes_smp.reading.columns import flag_of
from bayes_smp.reading.parsed import Parsed
from bayes_smp.reading.spells import Stretches
from bayes_smp.reading.timeline import continues


def from_durations(parsed: Parsed, dates: Floats | None = None) -> Stretches:
    """`dates` that are too coarse to place the spells still put them in order."""
    table, account = parsed.table, parsed.table.account
    for setting in ("window", "up_state", "max_gap", "priority"):
        if getattr(parsed.reading, setting):
            raise InputError(
                f"{account.source}: {flag_of(setting)} needs the time at which each row starts, and this log has only "
                "durations. Name that column with --start."
            )
    account.layout = "durations" if parsed.leads_to is None else "transitions"
    order = np.lexsort((np.zeros(len(table)) if dates is None else dates, parsed.unit.codes))
    unit, state, seconds = parsed.unit[order], parsed.state[order], parsed.durations()[order]
    censored = np.zeros(order.size, bool) if parsed.censored is None else parsed.censored[order]
    dropped = parsed.unobserved(state.codes)
    follows = continues(unit.codes) & ~np.roll(censored | dropped, 1)
    leads_to = None
    if parsed.leads_to is not None:
        named = parsed.leads_to[order]
        if broken := int((follows & (np.roll(named, 1) != state.codes)).sum()):
            account.count("not from the state that the row before leads to", broken)
        follows &= np.roll(named, 1) == state.codes
        censored = censored | (named == state.codes)  # two states merged into one
        leads_to = np.where(censored | parsed.unobserved(named), -1, named)
    account.count("unobserved", dropped.sum())
    account.add_time("unobserved", seconds[dropped].sum())
    twins = follows & continues(state.codes) & continues(seconds)
    if 0 < twins.mean() < 0.2:
        account.warn(
            "repeated-rows",
            f"{counted(twins.sum(), 'row')} repeated the one above exactly, first "
            f"{table.place(order[twins.argmax()])}. Each was added to it; delete any that is a copy.",
        )
    cut, kept = ~continues(unit.codes) & (parsed.reading.first_spell == "cut"), ~dropped
    columns = (
        unit,
        state,
        np.full(order.size, np.nan),
        seconds,
        table.rows[order],
        follows,
        cut,
        censored,
    )
    return Stretches(
        *(column[kept] for column in columns), None if leads_to is None else leads_to[kept]
    )  # type: ignore[call-arg, arg-type]
