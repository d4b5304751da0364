"""The PyMC model of a population of units, with each unit's own parameters summed out.

All that depends on the log is data, so one compiled model serves every log of the same size.
"""

import threading
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_smp.arrays import Floats
from bayes_smp.fleets.population import LEAST_VARIANCE, Population
from bayes_smp.fleets.totals import Totals
from bayes_smp.inference.nuts import sampling
from bayes_smp.inference.specification import Specification
from bayes_smp.studies.schema import Study

STAY_SPREAD_SCALE = 0.5
ROW_SPREAD_SCALE = 0.3
EFFECT_SD = 1.0
_MODELS: dict[tuple[int, int, int], Any] = {}
_COMPILING = threading.Lock()


def _data(spec: Specification, totals: Totals, design: Floats) -> dict[str, Floats]:
    edges, size = spec.counts > 0, len(spec.states)
    source, target = np.nonzero(edges)
    # Each row's commonest destination is the one that its logits are measured from.
    free = np.flatnonzero(target != spec.counts.argmax(axis=1)[source])
    stay_unit, stay_state = np.nonzero(totals.time + totals.ended)
    jump_unit, jump_edge = np.nonzero(totals.jumps[:, edges])
    exits = totals.jumps.sum(axis=2) * (edges.sum(axis=1) > 1)
    row_unit, row_state = np.nonzero(exits)
    forked = edges.sum(axis=1)[source[jump_edge]] > 1
    centre = np.log(np.maximum(totals.time.sum(axis=0), 1e-300) / totals.ended.sum(axis=0))
    priors = np.array([(problem.priors[0].log_mean, problem.priors[0].log_mean_sd) for problem in spec.problems])
    centre = np.where(totals.time.any(axis=0), centre, priors[:, 0])
    return {
        "design": design,
        "prior_centre": priors[:, 0] - centre,
        "prior_sd": priors[:, 1],
        "centre": centre,
        "stay_unit": stay_unit,
        "stay_state": stay_state,
        "stay_shape": (totals.ended / totals.dispersion)[stay_unit, stay_state],
        "stay_time": (totals.time / totals.dispersion / np.exp(centre))[stay_unit, stay_state],
        "source": source,
        "placing": np.eye(source.size)[free],
        "same_row": 1.0 * (source[:, None] == np.arange(size)),
        "logit_centre": np.log(spec.counts[edges] / spec.counts.max(axis=1)[source]),
        "concentration": spec.concentration[edges],
        "jump_unit": jump_unit[forked],
        "jump_edge": jump_edge[forked],
        "jump_count": totals.jumps[:, edges][jump_unit, jump_edge][forked],
        "row_state": row_state,
        "row_count": exits[row_unit, row_state],
    }


def _rising(start: Any, steps: Any) -> Any:
    return pt.gammaln(start + steps) - pt.gammaln(start)


def _stays(d: dict[str, Any], size: int, terms: int) -> None:
    """A unit's total time over n stays is gamma, with the shape n over the dispersion; its rate is gamma too."""
    offset = pm.Normal("stay_offset", d["prior_centre"], d["prior_sd"], shape=size)
    spread = pm.HalfNormal("stay_spread", STAY_SPREAD_SCALE, shape=size)
    log_typical = offset[d["stay_state"]]
    if terms:
        effect = pm.Normal("stay_effect", 0, EFFECT_SD, shape=(terms, size))
        log_typical += (d["design"] @ effect)[d["stay_unit"], d["stay_state"]]
    shape = (1 / (spread**2 + LEAST_VARIANCE))[d["stay_state"]]
    log_scale, n = pt.log(shape) + log_typical, d["stay_shape"]
    pm.Potential(
        "stays", (_rising(shape, n) - n * log_scale - (shape + n) * pt.log1p(d["stay_time"] * pt.exp(-log_scale))).sum()
    )


def _rows(d: dict[str, Any], size: int, free: int, terms: int) -> None:
    """Dirichlet-multinomial counts, about a row that has the pooled model's prior."""

    def expected(logit: Any) -> Any:
        return pt.exp(logit) / (pt.exp(logit) @ d["same_row"])[..., d["source"]]

    logit = d["logit_centre"] + pm.Flat("logit_offset", shape=free) @ d["placing"]
    total = 1 / (pm.HalfNormal("row_spread", ROW_SPREAD_SCALE, shape=size) ** 2 + LEAST_VARIANCE)
    if terms:
        effect = pm.Normal("jump_effect", 0, EFFECT_SD, shape=(terms, free)) @ d["placing"]
        chance = expected(logit + d["design"] @ effect)[d["jump_unit"], d["jump_edge"]]
    else:
        chance = expected(logit)[d["jump_edge"]]
    cells = _rising(chance * total[d["source"]][d["jump_edge"]], d["jump_count"]).sum()
    prior = (d["concentration"] * pt.log(expected(logit))).sum()
    pm.Potential("rows", prior + cells - _rising(total[d["row_state"]], d["row_count"]).sum())


def _compiled(data: dict[str, Floats], size: int, free: int, terms: int) -> Any:
    with _COMPILING:  # PyTensor is not safe in threads
        if (size, free, terms) not in _MODELS:
            with pm.Model() as model:
                shared = {name: pm.Data(name, values) for name, values in data.items()}
                _stays(shared, size, terms)
                if free:
                    _rows(shared, size, free, terms)
            _MODELS[size, free, terms] = sampling.compile_model(model)
    compiled = _MODELS[size, free, terms]
    return compiled.with_data(**{name: values for name, values in data.items() if name in compiled.shared_data})


def sample_population(
    spec: Specification, totals: Totals, design: Floats, study: Study, thin: int = 1
) -> tuple[Population, dict[str, Floats]]:
    """The draws, and the sampler's statistics."""
    data = _data(spec, totals, design)
    size, free, terms = len(spec.states), len(data["placing"]), design.shape[1]
    trace = sampling.run_nutpie(_compiled(data, size, free, terms), study, thin, tune=400)
    draws = study.sampling.chains * study.sampling.draws

    def drawn(name: str, *shape: int) -> Floats:
        return sampling.flat(trace["posterior"][name]) if name in trace["posterior"] else np.zeros((draws, *shape))

    population = Population(
        data["centre"] + drawn("stay_offset"),
        drawn("stay_spread"),
        data["logit_centre"] + drawn("logit_offset", free) @ data["placing"],
        drawn("row_spread", size),
        drawn("stay_effect", terms, size),
        drawn("jump_effect", terms, free) @ data["placing"],
    )
    return population, sampling.statistics_from(trace)
