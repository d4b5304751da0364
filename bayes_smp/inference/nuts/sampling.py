"""What the PyMC models share: the families' formulas as tensors, and sampling with nutpie."""

import gc
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import numpy as np

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.streams import stream
from bayes_smp.errors import Caution
from bayes_smp.inference.nuts.libraries import nutpie, pt, using_pytensor
from bayes_smp.process.families import NUMPY, Tensor
from bayes_smp.study.schema import Study

PYTENSOR = SimpleNamespace(**{name: getattr(pt, name) for name in vars(NUMPY)})


def long_run_shares(jumps: Tensor, means: Tensor, size: int) -> Tensor:
    """Return Π_i = π_i E τ_i / Σ_j π_j E τ_j, where π solves (I − Pᵀ + 1 1ᵀ) π = 1."""
    stationary = pt.linalg.solve(np.eye(size) - jumps.T + 1, np.ones(size), b_ndim=1)
    time = stationary * means
    return time / time.sum()


def indices_of(shares: Tensor, states: Sequence[str], study: Study) -> Tensor:
    """Return each of a study's indices, with every hour counted."""
    indices = [definition.on(states) for definition in study.indices.values()]
    weights = np.array([index.weights for index in indices])
    wholes = np.array([index.whole for index in indices])
    return (weights * shares).sum(axis=1) / (wholes * shares).sum(axis=1)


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
