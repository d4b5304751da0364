"""Compiling any PyMC model, and sampling it with nutpie."""

import gc
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.engines.nuts.libraries import nutpie, using_pytensor
from bayes_smp.errors import Caution
from bayes_smp.streams import stream
from bayes_smp.studies.schema import Study

_SETTINGS = {"tune": 700, "target_accept": 0.9}


@contextmanager
def _collecting_often() -> Iterator[None]:
    """Collect garbage often. The command does so seldom, and the compilers leave many cycles."""
    before = gc.get_threshold()
    gc.collect()
    gc.set_threshold(2000, 10, 10)
    try:
        yield
    finally:
        gc.set_threshold(*before)


@using_pytensor()
def compile_model(model: Any) -> Any:
    """Return the model as nutpie samples it."""
    # PyTensor and Numba give advice on speed that does not apply to matrices this small.
    with warnings.catch_warnings(), _collecting_often():
        warnings.filterwarnings("ignore", message="(?s).*(BLAS|contiguous arrays|object mode)")
        return nutpie.compile_pymc_model(model)


def run_nutpie(compiled: Any, study: Study, thin: int = 1, **settings: Any) -> dict[str, Any]:
    """Return the groups `posterior` and `sample_stats`, keeping one draw in every `thin`.

    A kept draw counts as divergent if any of those that it stands for was.
    """
    chains = study.sampling.chains
    draws = study.sampling.draws * thin
    trace = nutpie.sample(
        compiled,
        draws=draws,
        chains=chains,
        cores=study.sampling.cores,
        seed=int(stream(study.seed, "nuts").generate_state(1)[0]),
        progress_bar=False,
        save_warmup=False,
        **(_SETTINGS | settings),
    )
    # On Ctrl-C nutpie returns what it has, and that must not pass for a result.
    if "sample_stats" not in trace:
        raise KeyboardInterrupt
    log_density = trace["sample_stats"]["logp"].to_numpy()
    if log_density.shape != (chains, draws) or np.isnan(log_density).any():
        raise KeyboardInterrupt

    kept = slice(None, None, thin)
    stats = trace["sample_stats"].isel(draw=kept)
    diverging = trace["sample_stats"]["diverging"].to_numpy().reshape(chains, -1, thin)
    stats["diverging"] = stats["diverging"].copy(data=diverging.any(axis=2))
    return {"posterior": trace["posterior"].isel(draw=kept), "sample_stats": stats}


def flat(variable: Any) -> Floats:
    """Return a trace's variable with the draws of each chain adjacent along one axis."""
    values = variable.transpose("chain", "draw", ...).to_numpy()
    return values.reshape(-1, *values.shape[2:])


def statistics_from(trace: Any) -> dict[str, Floats]:
    """Return those of the sampler's statistics that are one number for each draw."""
    try:
        stats = trace["sample_stats"]
    except KeyError:
        return {}
    return {
        str(name): flat(values)
        for name, values in stats.data_vars.items()
        if values.ndim == 2 and values.dtype.kind in "biuf"
    }


def divergence_cautions(stats: Mapping[str, Floats]) -> Iterator[Caution]:
    """Warn if any draw diverged."""
    if count := int(np.sum(stats.get("diverging", 0))):
        yield Caution(
            "divergences",
            f"NUTS diverged in {count:,} of {stats['diverging'].size:,} draws, so it may have "
            "missed part of the posterior.",
        )
