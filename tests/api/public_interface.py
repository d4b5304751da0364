"""The public names, and cheap values to try them on."""

import functools
import inspect

import pandas as pd
from helpers import up_down_log
from interface import FIXTURES

import bayes_smp as smp

CLASSES = ("Result", "WhatIf", "FleetCounts", "Comparison", "Batch", "LogCheck", "Forecast")
FUNCTIONS = [name for name in smp.__all__ if inspect.isfunction(getattr(smp, name))]
MEMBERS = [
    f"{owner}.{name}"
    for owner in CLASSES
    for name in dir(getattr(smp, owner))
    if not name.startswith("_")
]
QUICK = {"ready": "up", "chains": 2, "draws": 100}


def named(name):
    return functools.reduce(getattr, name.split("."), smp)


@functools.cache
def sample(name):
    """Return one of the values that the docstrings' examples share."""
    log = up_down_log(30)
    two_units = pd.concat([log, up_down_log(30, seed=1, unit="b")])
    makers = {
        "log": lambda: log,
        "result": lambda: smp.fit("honker", chains=2, draws=20),
        "fleet": lambda: smp.load(FIXTURES / "format-1" / "hierarchical"),
        "comparison": lambda: smp.compare(log, only="down", max_components=2, ready="up"),
        "batch": lambda: smp.fit_batch(
            two_units.assign(depot=two_units["unit"]), by="depot", **QUICK
        ),
    }
    return makers[name]()
