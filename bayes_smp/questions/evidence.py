"""What an answer rests on: the prior, each state's data, and what more data would do."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.timeunits import human, to_duration
from bayes_smp.data.inputs import Prepared
from bayes_smp.data.sightings import TOO_FAR_APART, require_exact_changes
from bayes_smp.errors import InputError
from bayes_smp.inference.fit_warnings import DRIVEN, sensitivities
from bayes_smp.inference.inspections.stage_laws import form_names
from bayes_smp.inference.pipeline import fit_posterior
from bayes_smp.inference.posterior import Posterior
from bayes_smp.inference.stay_sampling import prior_process
from bayes_smp.model.model import FLEET
from bayes_smp.process.process import Process
from bayes_smp.process.service import System
from bayes_smp.questions.fitted import Fitted
from bayes_smp.study.options import without_states
from bayes_smp.study.schema import Prior

_SHOWN = ("median", "lower", "upper")
_PRIOR_DRAWS = 4000


def bounded_above(posterior: Posterior, i: int, estimate: dict[str, Any]) -> dict[str, Any]:
    """Return the estimate of a mean stay, with a lower limit of 0 if only the prior sets one."""
    state = posterior.model.states[i]
    if any(each.code == TOO_FAR_APART and each.state == state for each in posterior.cautions):
        return estimate | {"lower": 0.0}
    return estimate


def form_probabilities(posterior: Posterior, i: int) -> dict[str, float]:
    """Return the posterior probability of each form of a state's stays, the likeliest first."""
    names = pd.Series(form_names(posterior.dynamics.baseline.law(i)))
    return {str(name): float(share) for name, share in names.value_counts(normalize=True).items()}


def inspected_prior_check(posterior: Posterior) -> pd.DataFrame:
    """Return each mean stay before and after the log, with the columns of any other fit's table.

    Moving a normal prior by one of its standard deviations moves the posterior mean by
    sd(posterior) / sd(prior) of its own. The prior on jumps is not tried.
    """
    process = posterior.as_fitted
    limits = posterior.summariser.limits
    scores = posterior.rng("prior").standard_normal(_PRIOR_DRAWS)
    rows = []
    for i, (name, stay) in enumerate(zip(process.states, posterior.model.stays, strict=True)):
        (prior,) = stay.priors
        before = dict.fromkeys(_SHOWN, np.nan)
        after = before
        shift = 0.0
        if not process.absorbing[i]:
            before = limits(np.exp(prior.log_mean + prior.log_mean_sd * scores))
            after = bounded_above(posterior, i, limits(process.means[:, i]))
            shift = float(np.log(process.means[:, i]).std() / prior.log_mean_sd)
        rows.append(
            {
                "stated": posterior.study.state(name).prior.mean is not None,
                **{f"prior_{key}": before[key] for key in _SHOWN},
                **{key: after[key] for key in _SHOWN},
                "sojourn_shift": shift,
                "transition_shift": np.nan,
                "prior_driven": shift > DRIVEN,
            }
        )
    return pd.DataFrame(rows, posterior.by_state)


def uncertainty(posterior: Posterior, index: str | None) -> pd.DataFrame:
    """Return the part of an index's variance that comes from each law and each row.

    These are total effects by Jansen's (1999) estimator, scaled to sum to 1: the mean squared
    move of the index when that one part is taken from another draw.
    """
    posterior.require_posterior("The source of uncertainty")
    # Inspections tie the states' stays together, so no part can be changed alone.
    require_exact_changes(posterior.log, "dividing the uncertainty among the states")
    # The doubt about which hours a state falls in is no part of any law or row.
    measured = posterior.index(index).at_its_median()
    size = len(posterior.model.states)
    process = posterior.process.thinned(max(200, 2e7 / size**3))
    other = process[np.roll(np.arange(len(process)), len(process) // 2)]
    base = measured.of(process.shares)

    def squared_move(state: int, changed: Process, visit_shares: Floats) -> float:
        """Only this state's mean stay can have changed, so the others' are not found again."""
        means = process.means.copy()
        means[:, state] = changed.law(state).mean
        return np.mean((measured.of(visit_shares * means) - base) ** 2)

    effects = np.empty((size, 2))
    for i in range(size):
        other_stays = process.with_stays(i, other.stays[i])
        other_row = process.with_row(i, other.jumps[:, i])
        effects[i, 0] = squared_move(i, other_stays, process.visit_shares)
        effects[i, 1] = squared_move(i, other_row, other_row.visit_shares)
    effects /= max(effects.sum(), 1e-300)
    table = pd.DataFrame(effects, posterior.by_state, ["sojourn", "transitions"])
    return table.assign(total=table.sum(axis=1)).sort_values("total", ascending=False)


def narrowing(
    posterior: Posterior,
    index: str | None,
    parts: pd.DataFrame,
    visits: int,
    time: float | str,
) -> pd.DataFrame:
    """Return the expected width of an index's interval under several plans for more data.

    `parts` is the index's table from `uncertainty`. Each part's variance is taken to fall as
    n / (n + more), where n counts its stays and its prior.
    """
    if visits < 0 or to_duration(time, posterior.study.time_unit) < 0:
        raise InputError(
            "More stays and more time cannot be negative. Give amounts of zero or more."
        )
    variance = parts.loc[list(posterior.model.states), ["sojourn", "transitions"]].to_numpy()
    seen = _stays_seen(posterior)
    worth = np.column_stack([seen + 1, seen + posterior.model.concentration.sum(axis=1)])
    plans = _plans(posterior, seen, visits, time)
    ratio = np.sqrt([(variance * worth / (worth + more[:, None])).sum() for more in plans.values()])

    now = posterior.summariser.limits(posterior.long_run(index))
    columns = {"width": ratio * (now["upper"] - now["lower"]), "ratio": ratio}
    table = pd.DataFrame(columns, pd.Index(plans, name="plan"))
    return pd.concat([table[:2], table[2:].sort_values("ratio", kind="stable")])


def _stays_seen(posterior: Posterior) -> Floats:
    if posterior.log:
        return posterior.log.counts.sum(axis=1)
    return np.array([sum(state.counts.values()) for state in posterior.study.states.values()])


def _plans(posterior: Posterior, seen: Floats, visits: int, time: float | str) -> dict[str, Floats]:
    """Return the further stays in each state that each plan would bring."""
    plans: dict[str, Floats] = {"now": np.zeros(seen.size)}
    if posterior.model.includes(FLEET):
        # More of the same units' time would leave their differences as they are.
        return plans | {"as many units again": seen}
    process = posterior.process
    period = to_duration(time, posterior.study.time_unit)
    has_own_unit = isinstance(time, str) and time[-1].isalpha()
    span = time if has_own_unit else human(period, posterior.study.time_unit)
    stays_of_one_unit = period * np.median(process.shares / process.means, axis=0)
    if posterior.log:
        plans[f"{span} more of logging"] = stays_of_one_unit * posterior.log.unit_total
    else:
        plans[f"{span} more of logging one unit"] = stays_of_one_unit
    for name in process.states:
        plans[f"{visits:,} more visits to {name}"] = visits * process.mask([name])
    return plans


def without_stated_priors(posterior: Posterior) -> Posterior | None:
    """Fit the study again with no stated prior, and no state that stands on one alone."""
    study = posterior.study
    stated = [name for name, state in study.states.items() if state.prior != Prior()]
    if not stated or posterior.is_changed or posterior.record.at:
        return None
    states = {
        name: state.model_copy(update={"prior": Prior()}) for name, state in study.states.items()
    }
    study = study.model_copy(update={"states": states})
    log = posterior.log
    if log is not None:
        seen = {*log.spells["state"], *log.spells["next_state"].dropna()}
        study = without_states(study, lambda name: name not in seen, log.account.source)
        log = log.with_states(tuple(name for name in log.states if name in seen), {})
    return fit_posterior(Prepared(study, log))


class EvidenceAnswers(Fitted):
    """The methods of a result about the evidence behind an answer."""

    @cached_property
    def _uncertainties(self) -> dict[str | None, pd.DataFrame]:
        """The splits of uncertainty that have been found, by index. Each is slow to find."""
        return {}

    def prior_check(self) -> pd.DataFrame:
        """Give each mean stay before and after the log, and how far other priors would move it.

        Returns
        -------
        DataFrame
            A row for each `state`: whether its prior was `stated`, the median and limits of the
            prior and of the posterior, `sojourn_shift`, `transition_shift` and `prior_driven`.

        Examples
        --------
        >>> driven = fleet.prior_check()["prior_driven"]
        """
        posterior = self._posterior
        if posterior.is_inspected:
            return inspected_prior_check(posterior)
        problem = posterior.problem
        process = posterior.as_fitted
        fitted = System(process, posterior.dynamics.average.schedules)
        limits = posterior.summariser.limits
        prior = prior_process(posterior.model, posterior.rng("prior"), _PRIOR_DRAWS)
        rows = []
        for i, sensitivity in enumerate(sensitivities(problem, fitted)):
            before = limits(prior.means[:, i]) if problem.stays[i].is_mixture else {}
            after = limits(np.where(process.absorbing[i], np.nan, process.means[:, i]))
            rows.append(
                {
                    "stated": posterior.study.state(problem.states[i]).prior.mean is not None,
                    **{f"prior_{key}": before.get(key, np.nan) for key in _SHOWN},
                    **{key: after[key] for key in _SHOWN},
                    "sojourn_shift": sensitivity.stay,
                    "transition_shift": sensitivity.transitions,
                    "prior_driven": sensitivity.driven,
                }
            )
        return pd.DataFrame(rows, posterior.by_state)

    def prior_effect(self) -> pd.DataFrame:
        """Give each index with and without the priors that the study states. It fits again.

        Returns
        -------
        DataFrame
            A row for each `index`, with `mean`, `median`, `lower` and `upper`, the same four
            without the priors, as `without_mean` and so on, and the `difference` of the medians.
            It is empty if no prior is stated, or if there is no long run without them.

        Examples
        --------
        >>> result.prior_effect().empty
        True
        """
        posterior = self._posterior
        try:
            plain = without_stated_priors(posterior)
        except InputError:  # The log cannot be fitted without them.
            plain = None
        rows = {}
        for name in posterior.study.indices if plain and plain.process.has_long_run else ():
            assert plain is not None
            stated, without = (
                each.summariser.limits(each.long_run(name)) for each in (posterior, plain)
            )
            rows[name] = stated | {f"without_{key}": value for key, value in without.items()}
            rows[name]["difference"] = stated["median"] - without["median"]
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="index"))

    def uncertainty(self, index: str | None = None) -> pd.DataFrame:
        """Give the part of an index's variance that comes from each state's stays and jumps.

        Parameters
        ----------
        index : str
            The index to ask about. Default: the first.

        Returns
        -------
        DataFrame
            A row for each `state`, with `sojourn`, `transitions` and `total`, largest first.

        Examples
        --------
        >>> print(round(result.uncertainty()["total"].sum(), 6))
        1.0
        """
        if index not in self._uncertainties:
            self._uncertainties[index] = uncertainty(self._posterior, index)
        return self._uncertainties[index].copy()

    def narrowing(
        self, index: str | None = None, *, visits: int = 30, time: float | str = "6 mo"
    ) -> pd.DataFrame:
        """Give the expected width of an index's interval after more data.

        Parameters
        ----------
        index : str
            The index to ask about. Default: the first.
        visits : int
            Further stays in one state.
        time : float or str
            A further period of logging.

        Returns
        -------
        DataFrame
            A row for each `plan`, with the `width` and its `ratio` to the present one.

        Examples
        --------
        >>> print(round(result.narrowing().loc["now", "ratio"], 6))
        1.0
        """
        parts = self.uncertainty(index)
        return narrowing(self._posterior, index, parts=parts, visits=visits, time=time)
