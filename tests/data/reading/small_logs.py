"""Short ways to write a log, and to describe what was read."""

import numpy as np
import pandas as pd

import bayes_smp as smp

FROM_AND_TO = (
    "{} / 2025-03-01,Down,Run / 2025-03-10,Run,Down / 2025-03-11,Down,Run / 2025-03-21,Run,Down"
)


CHANGES_OF_TWO_UNITS = """unit,state,time
b,up,2024-01-01 00:00
a,down,2024-01-01 05:00
a,up,2024-01-01 00:00
a,up,2024-01-01 02:00
b,down,2024-01-01 10:00
a,up,2024-01-01 06:00
"""


def hours(log):
    return log.summary()["time"].to_dict()


def doubts(log):
    return {caution.code for caution in log.account.cautions}


def described(log):
    """Each stay as its state and length, with ( for a start that was not seen and ) for an end."""
    return " ".join(
        f"{'(' * s.cut}{s.state}{s.duration:g}{')' * (s.upper == np.inf)}"
        for s in log.spells.itertuples()
    )


def intervals(text):
    return pd.DataFrame(
        [(row[0], *row[1:].split("-")) for row in text.split()], columns=["state", "start", "end"]
    )


def read_rows(write, rows, **options):
    """Read a file whose lines are given with " / " between them."""
    return smp.read_log(write(rows.replace(" / ", "\n")), **options)
