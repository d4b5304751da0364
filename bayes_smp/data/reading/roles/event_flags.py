"""Columns that say whether each stay ended or was censored."""

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools
from bayes_smp.data.reading import names
from bayes_smp.data.reading.headers import plain
from bayes_smp.data.reading.tables import Table

CENSORED_WORDS = {"censored", "right censored", "right-censored", "suspended", "suspension"}
_WENT_ON = CENSORED_WORDS | {"s", "c", "right", "alive", "survived", "running", "working"}
_ENDED = {"failed", "failure", "fail", "f", "dead", "died", "death", "event", "exact"}
_ONE = {"1", "1.0"}
_TWO = {"2", "2.0"}
_HEADERS = {"status", "event", "failed", "failure", "dead", "died", "death", "delta", "fustat"}


def is_event_flag(table: Table, header: str) -> bool:
    """Tell whether a column's header and cells are those of an event flag."""
    if says_censored(table, header):
        return True
    if plain(header) not in _HEADERS:
        return False
    cells = table.sample(header)
    yes_or_no = names.is_yes_or_no(table, header) and (cells != "").all()
    return bool(yes_or_no or _is_one_or_two(cells) or _is_in_words(cells))


def says_censored(table: Table, header: str) -> bool:
    """Tell whether a column holds only words such as Failed and Censored, with the latter."""
    cells = table.sample(header)
    return _is_in_words(cells) and bool(cells.isin(CENSORED_WORDS).any())


def read_censoring(table: Table, header: str, role: str) -> Bools:
    """Tell which rows are censored, from a column in the role "censored" or "ended".

    Words mean what they say in either role. So do 1 and 2, which are censored and ended in R's
    package survival.
    """
    text = table.text(header).str.casefold()
    if _is_in_words(text):
        return text.isin(_WENT_ON).to_numpy(bool)
    if _is_one_or_two(text):
        table.notes.chose(f"column {header!r}", "2 where the stay ended, and 1 where it did not")
        return text.isin(_ONE).to_numpy(bool)
    marked = names.read_flags(table, header)
    return marked if role == "censored" else np.logical_not(marked)


def _is_in_words(cells: pd.Series) -> bool:
    # A column of nothing but 'f' says false.
    return bool(cells.isin(_WENT_ON | _ENDED).all() and (cells != "f").any())


def _is_one_or_two(cells: pd.Series) -> bool:
    return bool(cells.isin(_ONE | _TWO).all() and cells.isin(_TWO).any())
