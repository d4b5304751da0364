"""Cells as the names of states and units."""

import re
import unicodedata
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools
from bayes_smp._shared.spelling import option
from bayes_smp.data.reading import limits
from bayes_smp.data.reading.headers import tidy
from bayes_smp.data.reading.tables import Table
from bayes_smp.errors import InputError, listing, require_known

BLANK = "(blank)"
TRUE_WORDS = {"1", "1.0", "1,0", "true", "t", "yes", "y", "x", "+", "✓", "✔", "tak", "ja"}
FALSE_WORDS = {"", "0", "0.0", "0,0", "false", "f", "no", "n", "-", "nie", "nein"}


def clean(name: object) -> str:
    """A whole number loses the decimals that a spreadsheet gave it, and keeps its leading zeros."""
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", tidy(name))


def key(name: object) -> str:
    """Return what two spellings of one name share."""
    return clean(name).casefold()


def spelled_as(names: Collection[str], known: Collection[str]) -> list[str]:
    """Return each name as it is spelled among the known ones, where it is there."""
    spelling = {key(name): name for name in known}
    return [name if name in known else spelling.get(key(name), name) for name in names]


def read_names(
    table: Table,
    columns: list[str],
    kind: str,
    preferred: Collection[str] = (),
    may_be_blank: Collection[str] = (),
) -> list[pd.Categorical]:
    """Read the columns over one sorted set of names.

    Spellings that differ in case alone become the preferred one, or else the commonest.
    """
    texts = [table.text(column) for column in columns]
    for column, text in zip(columns, texts, strict=True):
        if column not in may_be_blank and (empty := (text == "").to_numpy(bool)).any():
            cure = f"Fill it in, give {option('fill_down', column)} if it means the same as above"
            if kind == "state":
                cure += f", or mark such time with {option('unobserved', BLANK)}"
            table.refuse(empty, column, f"names no {kind}", f"{cure}.")
    codes, raw = pd.factorize(pd.concat(texts))
    if len(raw) > limits.MOST_UNITS:
        setting = "by" if kind == "group" else kind
        raise InputError(
            f"{table.source}: the column {columns[0]!r} holds {len(raw):,} different values, too "
            f"many to be a {kind}. Name the right column with {option(setting)}."
        )
    spellings = pd.DataFrame(
        {"name": [clean(name) or BLANK for name in raw.tolist()], "count": np.bincount(codes)}
    )
    totals = spellings.groupby("name")["count"].sum().reset_index()
    totals = totals.assign(
        key=totals["name"].str.casefold(), preferred=totals["name"].isin(list(preferred))
    )
    totals = totals.sort_values(["preferred", "count", "name"], ascending=[False, False, True])
    chosen = dict(
        zip(totals["name"], totals.groupby("key")["name"].transform("first"), strict=True)
    )
    if merged := [f"{name} as {to}" for name, to in chosen.items() if name != to]:
        table.notes.warn(
            "merged-names",
            f"Names of {kind}s that differ only in letter case were merged: {listing(merged, 6)}.",
        )
    names = pd.Categorical(spellings["name"].map(chosen))[codes]
    return [names[c * len(table) : (c + 1) * len(table)] for c in range(len(columns))]


def renamed(states: pd.Categorical, changes: Mapping[str, str]) -> pd.Categorical:
    """States given the same new name become one."""
    old = spelled_as(changes, list(states.categories))
    require_known(old, states.categories, option("rename"))
    new = dict(zip(old, map(clean, changes.values()), strict=True))
    return pd.Categorical([new.get(name, name) for name in states.categories])[states.codes]


def require_few_states(states: Collection[str], column: str | None, place: str) -> None:
    if len(states) > limits.MOST_STATES:
        raise InputError(
            f"{place}: the column {column!r} holds {len(states):,} different states, such as "
            f"{listing(name[:40] for name in list(states)[:3])}, and the limit is "
            f"{limits.MOST_STATES}. If it is free text, name the right column with "
            f"{option('state')}; or merge states with {option('rename')}."
        )


def is_yes_or_no(table: Table, column: str) -> bool:
    """Tell whether a sample of the column holds only words for yes and no."""
    return bool(table.sample(column).isin(TRUE_WORDS | FALSE_WORDS).all())


def read_flags(table: Table, column: str) -> Bools:
    text = table.text(column).str.casefold()
    if (odd := ~text.isin(TRUE_WORDS | FALSE_WORDS).to_numpy(bool)).any():
        table.refuse(odd, column, "is neither yes nor no", "Write 1 or 0.")
    return text.isin(TRUE_WORDS).to_numpy(bool)


def marker_columns(table: Table, used: Collection[str]) -> list[str]:
    """List the columns that each stand for a state, if every row has a mark in one of them."""
    columns = [
        header
        for header in table.cells.columns
        if header not in used and is_yes_or_no(table, header)
    ]
    marks = sum(table.sample(header).isin(TRUE_WORDS).to_numpy(int) for header in columns)
    return columns if len(columns) > 1 and np.mean(marks == 1) > 0.7 else []


def read_markers(table: Table, columns: list[str]) -> pd.Categorical:
    marks = np.column_stack([read_flags(table, column) for column in columns])
    if (odd := marks.sum(axis=1) != 1).any():
        position = int(odd.argmax())
        raise InputError(
            f"{table.place(position)}: it has {marks[position].sum()} marks among "
            f"{listing(columns)}. Mark exactly one state."
        )
    # A header such as 'S₁' is typed as 'S1'.
    names = [unicodedata.normalize("NFKC", re.sub(" (?=[₀-₉])", "", column)) for column in columns]
    return pd.Categorical(names)[marks.argmax(axis=1)]
