"""Running nutpie, and reading any trace of the model back as draws."""

import gc
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.engines import convergence
from bayes_smp.engines.nuts.pilot import Pilot
from bayes_smp.engines.nuts.pooled_model import edges_of, laws_of
from bayes_smp.errors import Caution, InputError
from bayes_smp.process.process import Process
from bayes_smp.stays.mixture import Mixture
from bayes_smp.streams import stream
from bayes_smp.studies.schema import Study

_NEEDED = ("weight", "log_mean", "sigma", "jump_probability")
_TUNING_STEPS = 700


@contextmanager
def _collecting_often() -> Iterator[None]:
    """The command collects garbage seldom, for speed. The compilers leave cycles that would then pile up."""
    before = gc.get_threshold()
    gc.collect()
    gc.set_threshold(2000, 10, 10)
    try:
        yield
    finally:
        gc.set_threshold(*before)


def compile_model(model: Any) -> Any:
    import nutpie

    # PyTensor and Numba give advice on speed that does not apply to matrices this small.
    with warnings.catch_warnings(), _collecting_often():
        warnings.filterwarnings("ignore", message="(?s).*(BLAS|contiguous arrays|object mode)")
        return nutpie.compile_pymc_model(model)


def run_nutpie(compiled: Any, study: Study, thin: int = 1, **settings: Any) -> dict[str, Any]:
    """The posterior and the sampler's statistics. A kept draw counts as divergent if any that it stands for was."""
    import nutpie

    sampling, seed = study.sampling, int(stream(study.seed, "nuts").generate_state(1)[0])
    trace = nutpie.sample(
        compiled,
        draws=sampling.draws * thin,
        chains=sampling.chains,
        cores=sampling.cores,
        seed=seed,
        progress_bar=False,
        save_warmup=False,
        **{"tune": _TUNING_STEPS, "target_accept": 0.9, **settings},
    )
    # On Ctrl-C nutpie returns what it has, and that must not pass for a result.
    steps = trace["sample_stats"]["logp"].to_numpy() if "sample_stats" in trace else np.empty(0)
    if steps.shape != (sampling.chains, sampling.draws * thin) or np.isnan(steps).any():
        raise KeyboardInterrupt
    kept = {
        group: trace[group].isel(draw=slice(None, None, thin))
        for group in ("posterior", "sample_stats")
    }
    diverging = (
        trace["sample_stats"]["diverging"].to_numpy().reshape(sampling.chains, -1, thin).any(axis=2)
    )
    kept["sample_stats"]["diverging"] = kept["sample_stats"]["diverging"].copy(data=diverging)
    return kept


def flat(variable: Any) -> Floats:
    """A trace's variable with the draws of each chain adjacent along one axis."""
    values = variable.transpose("chain", "draw", ...).to_numpy()
    return values.reshape(-1, *values.shape[2:])


def process_from(trace: Any, pilot: Pilot) -> Process:
    try:
        weight, log_mean, sigma, probability = (flat(trace["posterior"][name]) for name in _NEEDED)
    except (KeyError, TypeError):
        raise InputError(
            f"The trace's posterior must hold {', '.join(_NEEDED)}. Sample the model without `var_names`."
        ) from None
    laws, edges = laws_of(pilot), edges_of(pilot.spec)
    if (weight.shape[1], probability.shape[1]) != (laws[-1].components[-1] + 1, edges.sum()):
        raise InputError(
            "The trace has other components or transitions than the model. Give the model that was sampled."
        )
    jumps = np.zeros((len(weight), *edges.shape))
    jumps[:, edges] = probability
    stays: tuple[dict[int, Mixture], ...] = tuple({} for _ in pilot.spec.states)
    for law in laws:
        c, family = law.components, np.repeat(law.start.family, len(weight), axis=0)
        stays[law.state][law.destination] = Mixture(
            weight[:, c], log_mean[:, c], sigma[:, c], family
        )
    return Process(pilot.spec.states, jumps, stays)


def statistics_from(trace: Any) -> dict[str, Floats]:
    try:
        stats = trace["sample_stats"]
    except KeyError:
        return {}
    return {
        str(name): flat(values)
        for name, values in stats.data_vars.items()
        if values.ndim == 2 and values.dtype.kind in "biuf"
    }


def divergence_cautions(stats: dict[str, Floats]) -> Iterator[Caution]:
    if count := int(np.sum(stats.get("diverging", 0))):
        yield Caution(
            "divergences",
            f"NUTS diverged in {count:,} of {stats['diverging'].size:,} draws, so it may have missed part of the "
            "posterior.",
        )


def stuck_cautions(process: Process, pilot: Pilot, chains: int) -> Iterator[Caution]:
    """Chains that all stay in one mode agree with each other. Only the tempered pilot can show what they miss."""
    for i, (name, drawn) in enumerate(zip(process.states, pilot.draws, strict=True)):
        ours, theirs = (
            np.log(means).reshape(chains, -1) for means in (process.means[:, i], drawn.mean)
        )
        for limit in np.quantile(theirs, [0.025, 0.5, 0.975]):
            gap = abs((ours < limit).mean() - (theirs < limit).mean())
            error = np.hypot(
                convergence.mean_error(ours < limit), convergence.mean_error(theirs < limit)
            )
            if gap > max(4 * error, 0.015):
                yield Caution(
                    "nuts-stuck",
                    f"For the mean time in {name!r}, NUTS disagrees with the tempered sampler on the same model. It "
                    "has probably stuck in one mode, and its intervals may be wrong. Use --sampler rj.",
                    name,
                )
                break
