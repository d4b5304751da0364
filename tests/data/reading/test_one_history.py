"""One simulated history reads alike in every layout, and as exports that correct each other."""

import numpy as np
import pandas as pd
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from small_logs import described

import bayes_smp as smp

LENGTH = 40  # hours
ZERO = pd.Timestamp("2025-03-01 12:00")

history = st.lists(st.tuples(st.integers(1, 2), st.integers(1, 12)), min_size=3, max_size=7)
histories = st.lists(history, min_size=1, max_size=3)


def stays_of(histories):
    """Start each unit in U, and cut its history off at the common length."""
    rows = []
    for unit, history in enumerate(histories):
        state = 0
        start = 0
        for step, stay in [*history, (1, LENGTH)]:
            if start < LENGTH:
                rows.append((f"u{unit}", "UDX"[state], start, min(start + stay, LENGTH)))
            state = (state + step) % 3
            start += stay
    return pd.DataFrame(rows, columns=["unit", "state", "start", "end"])


def in_every_layout(stays):
    """Return each layout's table and its settings, under a name that begins with its stored one."""
    changes = stays.drop(columns="end")
    outages = stays[stays["state"] != "U"]
    timed = stays.assign(duration=stays["end"] - stays["start"])
    lengths = timed[["unit", "state", "duration"]]
    following = stays.groupby("unit")["state"].shift(-1).fillna(stays["state"])
    left = stays.groupby("unit")["state"].shift(1)
    polls = changes.loc[stays.index.repeat(timed["duration"])]
    polls["start"] += polls.groupby(level=0).cumcount()
    markers = pd.get_dummies(stays["state"]).replace({True: "x", False: ""})
    shared = outages.groupby(["state", "start", "end"], as_index=False)["unit"].agg("; ".join)
    of_outages = {"up_state": "U", "state": "state", "units": stays["unit"].nunique()}
    return {
        "intervals": (stays, {}),
        "intervals by start and length": (timed.drop(columns="end"), {}),
        "intervals by end and length": (timed.drop(columns="start"), {}),
        "intervals of an hour each": (polls.assign(end=polls["start"] + 1), {}),
        "changes": (changes, {"layout": "changes"}),
        "changes from old to new": (
            changes.assign(old=left).dropna(),
            {"layout": "changes", "previous_state": "old"},
        ),
        "changes with markers": (
            changes.drop(columns="state").join(markers),
            {"layout": "changes", "state": list(markers)},
        ),
        "samples": (polls, {"layout": "samples"}),
        "wide": (
            polls.pivot(index="start", columns="unit", values="state").reset_index(),
            {"layout": "wide"},
        ),
        "outages": (outages, of_outages),
        "outages with several units in a cell": (shared, of_outages | {"split_units": ";"}),
        "durations": (lengths, {}),
        "transitions": (lengths.assign(next_state=following), {}),
    }


@settings(max_examples=5)
@given(
    histories=histories,
    window=st.tuples(st.sampled_from([0, 0.5, 4.5]), st.sampled_from([20.5, 33.5, LENGTH])),
    skip=st.sampled_from([[], [(6, 9)], [(5.5, 7.5), (12, 15.5)]]),
    unobserved=st.sampled_from([[], ["X"]]),
    first_spell=st.sampled_from(["whole", "cut"]),
)
def test_a_history_reads_alike_in_every_layout(histories, window, skip, unobserved, first_spell):
    stays = stays_of(histories)
    assume("X" in set(stays["state"]))
    # A list of outages cannot tell whether up time began with the window or before it.
    assume(first_spell == "cut" or window[0] == 0)
    shared = {"window": window, "skip": skip, "unobserved": unobserved, "first_spell": first_spell}
    found = {}
    for name, (frame, own) in in_every_layout(stays).items():
        log = smp.read_log(frame, **shared, **own)
        assert log.account.layout == name.split()[0]
        moves = pd.DataFrame(log.counts, log.states, log.states).stack()
        found[name] = (described(log), moves[moves > 0].to_dict())
    assert found == dict.fromkeys(found, found["changes"])


def dated(hours):
    return ZERO + pd.to_timedelta(hours, unit="h")


def as_exports(outages, cuts, rng, slips):
    """Export the outages at each cut. Some rows are wrong at first, and the next export mends them.

    A ticket that never happened is booked in each export but the last, and cancelled in the next.
    """
    exports = []
    to_repeat = outages.iloc[:0]
    for first, last in zip([0, *cuts], [*cuts, LENGTH], strict=True):
        new = outages[(outages["start"] >= first) & (outages["start"] < last)]
        if last == LENGTH:
            exports.append(pd.concat([to_repeat, new]))
            break
        is_wrong = rng.random(len(new)) < 0.5
        wrong = new[is_wrong]
        wrong = wrong.assign(**{slip: wrong[slip] + 0.25 for slip in slips}, cause="Unknown")
        phantom = outages.iloc[:1].assign(ticket=f"T{first}", start=first + 0.5, end=last)
        export = pd.concat([to_repeat, new[~is_wrong], wrong, phantom])
        is_open = export["end"] > last
        exports.append(export.assign(end=export["end"].mask(is_open)))
        unsettled = [*wrong["ticket"], *export["ticket"][is_open]]
        cancelled = phantom.assign(status="Cancelled")
        to_repeat = pd.concat([outages[outages["ticket"].isin(unsettled)], cancelled])
    return [each.assign(start=dated(each["start"]), end=dated(each["end"])) for each in exports]


@settings(max_examples=10)
@given(
    histories=histories,
    cuts=st.sampled_from([[15], [9, 22], [6, 13, 27]]),
    has_key=st.booleans(),
    seed=st.integers(0, 9),
)
def test_exports_with_corrections_read_as_the_history(histories, cuts, has_key, seed):
    stays = stays_of(histories)
    outages = stays[stays["state"] != "U"].rename(columns={"state": "cause"})
    outages = outages.assign(ticket=outages.index.astype(str), status="Closed")
    slips = ["start", "end"] if has_key else ["end"]  # Without a key, the start names the record.
    exports = as_exports(outages, cuts, np.random.default_rng(seed), slips)
    log = smp.read_log(
        exports,
        up_state="U",
        state="cause",
        where="status!=Cancelled",
        key="ticket" if has_key else None,
        window=(dated(0), dated(LENGTH)),
    )
    assert described(log) == described(smp.read_log(stays, first_spell="cut"))
