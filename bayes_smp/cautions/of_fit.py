"""The reasons to trust a fit less."""

from collections.abc import Iterator, Mapping

import numpy as np

from bayes_smp.arrays import Floats, normalised
from bayes_smp.cautions.sensitivity import DRIVEN, sensitivities
from bayes_smp.classical.log_seconds import NOT_A_SHARE
from bayes_smp.engines import convergence
from bayes_smp.engines.discrete import distinct_values
from bayes_smp.engines.stay_sampling import index_converged
from bayes_smp.errors import Caution, counted
from bayes_smp.history.log import Log
from bayes_smp.model.specification import Specification
from bayes_smp.process.process import Process
from bayes_smp.studies.schema import Study
from bayes_smp.timeunits import factor, human

FEW_VISITS = 30
_EXTRAPOLATED = 0.1  # of the mean, from time beyond the longest spell
_NEGLIGIBLE_SHARE = 1e-4


def shape_cautions(process: Process, study: Study) -> Iterator[Caution]:
    """What is missing from the result, or could be misread in it."""
    if not process.has_long_run:
        yield Caution("no-long-run", process.why_no_long_run())
    if study.model.log_seconds:
        yield Caution("log-seconds", NOT_A_SHARE)


def few_visits(name: str, completed: int) -> Iterator[Caution]:
    if not completed:
        yield Caution(
            "few-visits",
            f"No stay in {name!r} was seen whole, so its interval rests on the prior.",
            name,
        )
    elif completed < FEW_VISITS:
        yield Caution(
            "few-visits",
            f"{name!r} has only {counted(completed, 'completed visit')}. The prior shapes its interval, and a rare "
            "long kind of stay may have gone unseen.",
            name,
        )


def sojourn_cautions(spec: Specification, process: Process, unit: str) -> Iterator[Caution]:
    for i, (name, problem) in enumerate(zip(spec.states, spec.problems, strict=True)):
        if problem.absorbing:
            continue
        spells = problem.spells
        yield from few_visits(name, int(spells.complete.sum()))
        if problem.discrete:
            values = " or ".join(human(value, unit) for value in distinct_values(spells)[0])
            yield Caution(
                "discrete-law",
                f"{name!r} only ever lasts {values}, so it has a discrete law, not a mixture.",
                name,
            )
            continue
        if not len(spells):
            continue
        longest = float((spells.time + spells.slack).max())
        law = process.law(i)
        if (beyond := float(np.mean(law.excess(longest)[:, 0] / law.mean))) > _EXTRAPOLATED:
            yield Caution(
                "extrapolation",
                f"{beyond:.0%} of the mean time in {name!r} lies beyond its longest observed spell "
                f"({human(longest, unit)}). That part comes from the shape of the law and the prior, not from the log.",
                name,
            )


def prior_cautions(spec: Specification, process: Process, study: Study) -> Iterator[Caution]:
    row_cure = (
        "Make sure of each stated `next` and `strength`."
        if any(state.prior.strength for state in study.states.values())
        else "List each state's destinations with `to` in a study file."
    )
    for name, problem, found in zip(
        spec.states, spec.problems, sensitivities(spec, process), strict=True
    ):
        if found.sojourn > DRIVEN:
            cure = "More visits" + (
                ", or a prior that states what you know,"
                if study.state(name).prior.mean is None
                else ""
            )
            yield Caution(
                "prior-driven",
                f"The prior drives the mean time in {name!r}: {found.cause} moves it by {found.sojourn:.1f} of its "
                f"standard deviation. {cure} would settle it.",
                name,
            )
        elif found.transitions > DRIVEN:
            yield Caution(
                "prior-driven",
                f"The prior on transitions drives the share of {name!r}: doubling its weight moves that share by "
                f"{found.transitions:.1f} of its standard deviation. {row_cure}",
                name,
            )
        if study.state(name).prior.mean is not None and (ended := problem.spells.complete.sum()):
            stated = problem.priors[0].log_mean, problem.priors[0].log_mean_sd
            yield from conflict(
                name, problem.spells.time.sum() / ended, ended, stated, study.time_unit
            )


def conflict(
    name: str, average: float, visits: float, stated: tuple[float, float], unit: str
) -> Iterator[Caution]:
    """`stated` is the centre and the standard deviation of the prior of log E τ."""
    if (
        average
        and visits
        and abs(np.log(average) - stated[0]) > 3 * np.hypot(stated[1], visits**-0.5)
    ):
        yield Caution(
            "prior-conflict",
            f"Stays in {name!r} average {human(average, unit)} in the data, far from the "
            f"{human(np.exp(stated[0]), unit)} that its prior expects. Check the prior and its units.",
            name,
        )


def state_convergence(process: Process, i: int, chains: int) -> convergence.Convergence:
    counts = [law.count.reshape(chains, -1) for law in process.stays[i].values()]
    return convergence.Convergence.of([process.means[:, i].reshape(chains, -1)], counts)


def convergence_cautions(
    process: Process, sweeps: Mapping[str, int], study: Study
) -> Iterator[Caution]:
    for i, name in enumerate(process.states):
        reached = state_convergence(process, i, study.sampling.chains)
        stopped = f"Sampling of {name!r} stopped" + (
            f" at its cap, after {sweeps[name]:,} sweeps" if name in sweeps else ""
        )
        cure = (
            "Raise --max-sweeps"
            if name in sweeps and convergence.enough_draws(len(process))
            else "Raise --draws"
        )
        if not reached.mean_met():
            yield Caution(
                "not-converged",
                f"{stopped}: its mean time has R-hat {reached.mean_r_hat:.3f} (target {convergence.MEAN_R_HAT}) and "
                f"ESS {reached.mean_ess:.0f} (target {convergence.MEAN_ESS}). Its intervals may be wrong. {cure}.",
                name,
            )
        elif not reached.count_met():
            yield Caution(
                "components-not-converged",
                f"{stopped}: its mean time has converged, but its number of components has R-hat "
                f"{reached.count_r_hat:.2f} and ESS {reached.count_ess:.0f}. {cure} before you rely on that number.",
                name,
            )


def index_cautions(process: Process, study: Study) -> Iterator[Caution]:
    for name, states in study.indices.items() if process.has_long_run else ():
        if not index_converged(process.index(states), study):
            yield Caution(
                "not-converged",
                f"The index {name!r} did not reach ESS {study.sampling.target_ess:,} and R-hat "
                f"{convergence.MEAN_R_HAT} before sampling stopped. Its interval may be wrong. Raise --max-sweeps or "
                "--draws.",
            )


def share_cautions(log: Log, process: Process, study: Study) -> Iterator[Caution]:
    """An observed share outside the model's 95% interval, and an index that the log can hardly speak for."""
    if not process.has_long_run:
        return
    observed = log.time_by_state / log.time_by_state.sum()
    seen = log.summary()["visits"].to_numpy() > 0
    # A state that stands on its prior alone is meant to move the shares away from the observed ones.
    shares = normalised(process.shares * seen)
    for i in np.flatnonzero(process.visit_shares.any(axis=0) & seen):
        yield from _mismatch(repr(log.states[i]), observed[i], shares[:, i], log.states[i])
    for name, states in study.indices.items():
        inside = process.mask(states)
        yield from _mismatch(
            f"the index {name!r}", observed[inside].sum(), shares[:, inside].sum(axis=1), None
        )
        yield from _only_brief_outages(log, name, states, process.index(states))


def _only_brief_outages(
    log: Log, name: str, states: tuple[str, ...], draws: Floats
) -> Iterator[Caution]:
    """No interval can allow for a kind of outage that the log lacks. Say so where one would outweigh all the doubt."""
    day, total = factor("d", log.time_unit), log.time_by_state.sum()
    longest = log.spells["duration"][~log.spells["state"].isin(states)].max()
    if longest < day < total / 30 and day / total > np.ptp(np.quantile(draws, [0.025, 0.975])):
        yield Caution(
            "brief-outages",
            f"The longest spell outside {name!r} lasts {human(longest, log.time_unit)}. One outage of a day, of a "
            "kind that this log has not met, would move the index by more than its interval's width. If such outages "
            "can happen, add their state to a study with a prior.",
        )


def _mismatch(subject: str, observed: float, draws: Floats, state: str | None) -> Iterator[Caution]:
    lower, upper = np.quantile(draws, [0.025, 0.975])
    if not lower - _NEGLIGIBLE_SHARE <= observed <= upper + _NEGLIGIBLE_SHARE:
        yield Caution(
            "share-mismatch",
            f"The observed share of {subject}, {observed:.2%}, is outside the model's 95% interval for the long run, "
            f"{lower:.2%} to {upper:.2%}. The log may be short beside its longest spells, or the system may be "
            "changing.",
            state,
        )
