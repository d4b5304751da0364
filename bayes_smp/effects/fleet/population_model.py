"""The PyMC model of a population of units, with each unit's own parameters summed out.

All that depends on the log is data, so one compiled model serves every log of the same size.
"""

import threading
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_smp.arrays import Floats, Ints
from bayes_smp.effects.fleet.population import LEAST_VARIANCE, Forks, Population
from bayes_smp.engines.nuts import sampling
from bayes_smp.history.totals import Totals
from bayes_smp.model.specification import Specification
from bayes_smp.studies.schema import Study

STAY_SPREAD_SCALE = 0.5
JUMP_SPREAD_SCALE = 0.5
_PADDING = (
    8  # the forks are padded with idle parameters, so that logs of about one size share a model
)
EFFECT_SD = 1.0
_MODELS: dict[tuple[int, int, int], Any] = {}
_COMPILING = threading.Lock()


def _stay_data(spec: Specification, totals: Totals, pattern: Ints) -> dict[str, Floats]:
    unit, state = np.nonzero(totals.time + totals.ended)
    priors = np.array(
        [(problem.priors[0].log_mean, problem.priors[0].log_mean_sd) for problem in spec.problems]
    )
    centre = np.log(np.maximum(totals.time.sum(axis=0), 1e-300) / totals.ended.sum(axis=0))
    centre = np.where(totals.time.any(axis=0), centre, priors[:, 0])
    return {
        "centre": centre,
        "prior_centre": priors[:, 0] - centre,
        "prior_sd": priors[:, 1],
        "stay_pattern": pattern[unit],
        "stay_state": state,
        "stay_shape": (totals.ended / totals.dispersion)[unit, state],
        "stay_time": (totals.time / totals.dispersion / np.exp(centre))[unit, state],
    }


def _row_data(spec: Specification, totals: Totals, pattern: Ints) -> dict[str, Floats]:
    """Units with the same covariates and counts at a fork share one term."""
    edges, forks = spec.counts > 0, Forks.of(spec.counts)
    source, seen = np.nonzero(edges)[0], totals.jumps[:, edges]
    taken, reached = seen @ forks.taken.T, seen @ forks.open.T
    unit, fork = np.nonzero(reached)
    cells, repeats = np.unique(
        [pattern[unit], fork, taken[unit, fork], reached[unit, fork]], axis=1, return_counts=True
    )
    return {
        "taken": forks.taken,
        "open": forks.open,
        "placing": np.eye(-(-len(forks.taken) // _PADDING) * _PADDING, len(forks.taken)),
        "same_row": 1.0 * (source[:, None] == source),
        "logit_centre": np.log(spec.counts[edges] / spec.counts.max(axis=1)[source]),
        "concentration": spec.concentration[edges],
        "fork_pattern": cells[0].astype(int),
        "fork": cells[1].astype(int),
        "fork_taken": cells[2],
        "fork_reached": cells[3],
        "fork_repeats": 1.0 * repeats,
    }


def _rising(start: Any, at: Any, steps: Any) -> Any:
    return pt.gammaln(start[at] + steps) - pt.gammaln(start)[at]


def _stays(d: dict[str, Any], size: int, terms: int) -> None:
    """A unit's total time over n stays is gamma, with the shape n over the dispersion; its rate is gamma too."""
    offset = pm.Normal("stay_offset", d["prior_centre"], d["prior_sd"], shape=size)
    spread = pm.HalfNormal("stay_spread", STAY_SPREAD_SCALE, shape=size)
    log_typical = offset[d["stay_state"]]
    if terms:
        effect = pm.Normal("stay_effect", 0, EFFECT_SD, shape=(terms, size))
        log_typical += (d["design"] @ effect)[d["stay_pattern"], d["stay_state"]]
    shapes = 1 / (spread**2 + LEAST_VARIANCE)
    shape = shapes[d["stay_state"]]
    log_scale, n = pt.log(shape) + log_typical, d["stay_shape"]
    pm.Potential(
        "stays",
        (
            _rising(shapes, d["stay_state"], n)
            - n * log_scale
            - (shape + n) * pt.log1p(d["stay_time"] * pt.exp(-log_scale))
        ).sum(),
    )


def _rows(d: dict[str, Any], free: int, terms: int) -> None:
    """Beta-binomial counts at each fork, about a row that has the pooled model's prior."""
    offset = pm.Flat("logit_offset", shape=free)
    spread = pm.HalfNormal("jump_spread", JUMP_SPREAD_SCALE, shape=free) @ d["placing"]
    logit = d["logit_centre"] + offset @ d["placing"] @ d["taken"]
    logits = logit[None]
    if terms:
        logits += d["design"] @ (
            pm.Normal("jump_effect", 0, EFFECT_SD, shape=(terms, free)) @ d["placing"] @ d["taken"]
        )
    first, second = Forks(d["taken"], d["open"]).beta(pt.exp(logits), spread)
    at, taken, reached = (
        (d["fork_pattern"] if terms else 0, d["fork"]),
        d["fork_taken"],
        d["fork_reached"],
    )
    cells = (
        _rising(first, at, taken)
        + _rising(second, at, reached - taken)
        - _rising(first + second, at, reached)
    )
    prior = (d["concentration"] * (logit - pt.log(d["same_row"] @ pt.exp(logit)))).sum()
    idle = ((1 - d["placing"].sum(axis=1)) * offset**2).sum() / 2
    pm.Potential("rows", prior + (d["fork_repeats"] * cells).sum() - idle)


class _Inputs(dict[str, Any]):
    """Makes each entry of the data a variable of the model when it is first used."""

    def __init__(self, data: dict[str, Floats]) -> None:
        self.data = data

    def __missing__(self, name: str) -> Any:
        return self.setdefault(name, pm.Data(name, self.data[name]))


def _compiled(data: dict[str, Floats], size: int, free: int, terms: int) -> Any:
    with _COMPILING:  # PyTensor is not safe in threads
        if (size, free, terms) not in _MODELS:
            with pm.Model() as model:
                inputs = _Inputs(data)
                _stays(inputs, size, terms)
                if free:
                    _rows(inputs, free, terms)
            _MODELS[size, free, terms] = sampling.compile_model(model), list(inputs)
    compiled, used = _MODELS[size, free, terms]
    return compiled.with_data(**{name: data[name] for name in used})


def sample_population(
    spec: Specification, totals: Totals, design: Floats, study: Study, thin: int = 1
) -> tuple[Population, dict[str, Floats]]:
    """The draws, and the sampler's statistics."""
    patterns, pattern = np.unique(design, axis=0, return_inverse=True)
    data = {
        "design": patterns,
        **_stay_data(spec, totals, pattern.ravel()),
        **_row_data(spec, totals, pattern.ravel()),
    }
    size, free, terms = len(spec.states), len(data["placing"]), design.shape[1]
    trace = sampling.run_nutpie(_compiled(data, size, free, terms), study, thin, tune=400)
    draws = study.sampling.chains * study.sampling.draws

    def drawn(name: str, *shape: int) -> Floats:
        return (
            sampling.flat(trace["posterior"][name])
            if name in trace["posterior"]
            else np.zeros((draws, *shape))
        )

    population = Population(
        data["centre"] + drawn("stay_offset"),
        drawn("stay_spread"),
        data["logit_centre"] + drawn("logit_offset", free) @ data["placing"] @ data["taken"],
        drawn("jump_spread", free) @ data["placing"],
        drawn("stay_effect", terms, size),
        drawn("jump_effect", terms, free) @ data["placing"] @ data["taken"],
    )
    return population, sampling.statistics_from(trace)
