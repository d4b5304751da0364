"""Cautions about draws that have not converged."""

from collections.abc import Iterator, Mapping

from bayes_smp.arrays import Floats
from bayes_smp.engines import convergence
from bayes_smp.errors import Caution
from bayes_smp.process.process import Process
from bayes_smp.spelling import option
from bayes_smp.studies.schema import Study


def index_converged(draws: Floats, study: Study) -> bool:
    """Return whether an index's draws meet the study's targets for ESS and R-hat."""
    by_chain = draws.reshape(study.sampling.chains, -1)
    if convergence.ess(by_chain) < study.sampling.target_ess:
        return False
    return convergence.r_hat(by_chain) <= convergence.MEAN_R_HAT


def unconverged_index(name: str, draws: Floats, study: Study) -> Iterator[Caution]:
    """Warn if an index's draws miss those targets."""
    if not index_converged(draws, study):
        yield Caution(
            "not-converged",
            f"The index {name!r} did not reach ESS {study.sampling.target_ess:,} and R-hat "
            f"{convergence.MEAN_R_HAT} before sampling stopped. Its interval may be wrong. Raise "
            f"{option('max_sweeps')} or {option('draws')}.",
            index=name,
        )


def unconverged_states(
    process: Process,
    sweeps: Mapping[str, int],
    chains: int,
) -> Iterator[Caution]:
    """Warn of each state whose mean stay, or else whose number of components, is unsettled."""
    for i, name in enumerate(process.states):
        counts = [law.count.reshape(chains, -1) for law in process.stays[i].values()]
        reached = convergence.Convergence.of([process.means[:, i].reshape(chains, -1)], counts)
        stopped = f"Sampling of {name!r} stopped"
        setting = "draws"
        if name in sweeps:
            stopped += f" at its cap, after {sweeps[name]:,} sweeps"
            if convergence.enough_draws(len(process)):
                setting = "max_sweeps"
        if not reached.mean_met():
            yield Caution(
                "not-converged",
                f"{stopped}: its mean time has R-hat {reached.mean_r_hat:.3f} (target "
                f"{convergence.MEAN_R_HAT}) and ESS {reached.mean_ess:.0f} (target "
                f"{convergence.MEAN_ESS}). Its intervals may be wrong. Raise {option(setting)}.",
                name,
            )
        elif not reached.count_met():
            yield Caution(
                "components-not-converged",
                f"{stopped}: its mean time has converged, but its number of components has R-hat "
                f"{reached.count_r_hat:.2f} and ESS {reached.count_ess:.0f}. Raise "
                f"{option(setting)} before you rely on that number.",
                name,
            )
