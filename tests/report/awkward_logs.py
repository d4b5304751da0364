"""Simulated logs whose names are hard to show."""

from functools import cache

import numpy as np
import pandas as pd

import bayes_smp as smp

NAMES = ["<script>alert(1)</script>", "$5 to $6_^", "a/b\\c", "=1+1", "修理中", 'ремонт & "x"']
QUICK = {"components": 1, "family": "gamma", "draws": 250}


def wandering_log(names, stays=600):
    """A simulated path that mostly goes round the states."""
    rng = np.random.default_rng(0)
    steps = rng.choice([1, 2, 3], stays, p=[0.7, 0.2, 0.1])
    path = steps.cumsum() % len(names)
    durations = rng.gamma(2, 1.5 ** (path % 9))
    return pd.DataFrame({"state": np.array(names)[path], "duration": durations})


@cache
def awkward_result():
    """A fit whose states, index and title look like markup, mathematics or formulas."""
    indices = {"<b>up</b>": NAMES[:2]}
    return smp.fit(wandering_log(NAMES), indices=indices, title="<img src=x> $a$", **QUICK)
