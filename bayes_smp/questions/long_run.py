"""Questions that the jump probabilities and the mean stays settle, the MTBF among them."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats
from bayes_smp._shared.spelling import option
from bayes_smp._shared.timeunits import factor
from bayes_smp.data.periods import TimeAxis
from bayes_smp.data.sightings import TOO_FAR_APART
from bayes_smp.errors import DoesNotApply, InputError, listing
from bayes_smp.inference.posterior import Posterior
from bayes_smp.process import chain, passage
from bayes_smp.process.indices import Index
from bayes_smp.process.passage import failure_rate
from bayes_smp.process.process import Process
from bayes_smp.questions import no_failure
from bayes_smp.questions.fitted import Fitted, Transitions
from bayes_smp.questions.no_failure import long_run_table
from bayes_smp.study.values import Finite, Names, argument

StartAt: TypeAlias = str | Mapping[str, float] | None


def usual_start(posterior: Posterior, among: Bools | None = None) -> str:
    """Return the study's `start` if it is `among` these states, or else their most used one.

    By default the states are those of the first index.
    """
    process = posterior.process
    stated = posterior.study.start
    if stated and (among is None or among[process.position(stated)]):
        return stated
    if among is None and posterior.study.indices:
        among = posterior.index(None).up
    elif among is None:
        among = ~process.absorbing
    can_be_left = (~process.absorbing).astype(float)
    weight = process.shares.mean(axis=0) if process.has_long_run else can_be_left
    return process.states[int(np.argmax(np.where(among, weight, -1)))]


def start_chances(posterior: Posterior, start: StartAt, among: Bools | None = None) -> Floats:
    """Return a state, or weights by state, as the chance of starting in each state."""
    if start is None:
        start = usual_start(posterior, among)
    if isinstance(start, Mapping):
        weights = argument("start", start, dict[str, float])
    else:
        weights = {str(start): 1.0}
    posterior.process.mask(weights, "Start")  # It refuses an unknown state.
    chances = np.array([weights.get(name, 0.0) for name in posterior.process.states])
    if not (np.isfinite(chances).all() and chances.min() >= 0 and chances.any()):
        raise InputError(
            "Start: the weights must not be negative, and some must be positive. Correct them."
        )
    return chances / chances.sum()


_MOST_STEPS = 1000
_MOST_VALUES = 2e7


def target_of(process: Process, to: str | Sequence[str]) -> Bools:
    """Return which states a target names. A state whose own name holds a comma wins."""
    names = [to] if isinstance(to, str) and to in process.states else argument("to", to, Names)
    target = process.mask(names, "Target")
    if target.all() or not target.any():
        raise InputError("The target must hold some of the states, and not all. Choose it again.")
    return target


def require_reachable(process: Process, origins: Bools, target: Bools) -> None:
    """Refuse a target that no path leads to from any of the origins."""
    if not (chain.reaches(process.edges, target) & origins).any():
        names = np.array(process.states)
        raise DoesNotApply(
            f"No path leads from {listing(names[origins])} to {listing(names[target])}. Choose "
            "another start or target."
        )


def income_rates(
    posterior: Posterior,
    rates: Mapping[str, float] | None,
    amounts: Mapping[str, Mapping[str, float]] | None,
) -> tuple[Floats, Floats]:
    """Return the income by state and by jump. What is given here overrides the study's figures."""
    process = posterior.process
    states = posterior.study.states
    all_rates = {name: state.income for name, state in states.items()}
    all_rates |= argument("rates", rates or {}, dict[str, Finite])
    by_state = np.zeros(len(process.states))
    for name, rate in all_rates.items():
        by_state[process.position(name, "Income")] = rate

    rows = [(name, state.amounts) for name, state in states.items()]
    rows += argument("amounts", amounts or {}, dict[str, dict[str, Finite]]).items()
    by_jump = np.zeros(process.edges.shape)
    for source, row in rows:
        for target, amount in row.items():
            by_jump[process.position(source, "Amount"), process.position(target, "Amount")] = amount
    return by_state, by_jump


NAMES = {
    "mtbf": "MTBF",
    "mttr": "MTTR",
    "mean_down_time": "mean down time",
    "failures_per_operating_hour": "failures per operating hour",
}


def figure_draws(posterior: Posterior, index_name: str | None) -> dict[str, Floats]:
    """Return draws of each figure in the long run.

    A *stop* is any jump out of the up states. It is a *failure* if it leads to a down state before
    the unit is up again, and not only through states that the index leaves out.

        MTBF            up time / failures      within service hours, if there are any
        MTTR            time in the down states / failures
        mean down time  all time that is not up / stops
    """
    process = posterior.process
    up = posterior.up_states(index_name)
    index = posterior.index(index_name)
    shares = process.shares
    failures = failure_rate(process, up, index.down)
    stops = failure_rate(process, up, ~up)
    if not failures.all():
        raise DoesNotApply("In the long run nothing fails, so there is no MTBF.")
    counted_failures = failures * _part_in_open_hours(posterior, index)
    mtbf = index.counted(shares) @ up / counted_failures
    return {
        "mtbf": mtbf,
        "mttr": shares @ index.down / failures,
        "mean_down_time": shares @ ~up / stops,
        "failures_per_operating_hour": 1 / (mtbf * factor(posterior.study.time_unit, "h")),
    }


def _part_in_open_hours(posterior: Posterior, index: Index) -> Floats | float:
    """Draw the part of the failures that come in service hours, from a beta law.

    Its prior is worth one failure that is as likely at one moment of up time as at another.
    """
    if index.open_part is None:
        return 1.0
    log = posterior.require_log("Service hours")
    following = log.codes("next_state")
    fails = (following >= 0) & index.failures[log.codes("state"), following]
    moments = TimeAxis.of(log).end[fails]
    second = factor("s", log.time_unit)
    is_open = posterior.clock(moments + second) - posterior.clock(moments) > second / 2
    counts = log.stay_counts[fails]
    expected = float(index.open_part[:, index.up].mean())
    shapes = (counts @ is_open + expected, counts @ ~is_open + 1 - expected)
    drawn = posterior.rng("open failures").beta(*shapes, len(posterior.process))
    return np.maximum(drawn, 1e-12)


def figure_content(posterior: Posterior, index: str | None) -> dict[str, Any]:
    """Return each figure's estimate, or None for each where they do not apply."""
    try:
        draws = figure_draws(posterior, index)
    except DoesNotApply:
        return dict.fromkeys(NAMES)
    found = {key: posterior.summariser.limits(values) for key, values in draws.items()}
    for key, bound in _one_sided(posterior).items():
        found[key] |= {"bound": bound} | ({"upper": None} if bound == "lower" else {"lower": 0.0})
    return found


def _one_sided(posterior: Posterior) -> dict[str, str]:
    """Return the one limit that the log sets, for each figure whose other is the prior's."""
    if any(caution.code == TOO_FAR_APART for caution in posterior.cautions):
        times = dict.fromkeys(("mtbf", "mttr", "mean_down_time"), "upper")
        return times | {"failures_per_operating_hour": "lower"}
    return no_failure.bounds_of_figures(posterior)


class LongRunAnswers(Fitted):
    """The methods of a result about the long run."""

    def jump_probabilities(self) -> pd.DataFrame:
        """The chance that a stay in one state is followed by each other.

        Returns
        -------
        DataFrame
            A row for each `from` and `to`, with `mean`, `median`, `lower` and `upper`.

        Examples
        --------
        >>> print(round(result.jump_probabilities().loc["S1", "mean"].sum(), 6))
        1.0
        """
        process = self._posterior.process
        pairs = [(process.states[i], process.states[j]) for i, j in np.argwhere(process.edges)]
        labels = pd.MultiIndex.from_tuples(pairs, names=["from", "to"])
        return self._posterior.summariser.table(process.jumps[:, process.edges], labels)

    def embedded(self, steps: int | None = None, *, start: StartAt = None) -> pd.DataFrame:
        """The chain of jumps, without time: its stationary law, or its course over so many `steps`.

        Parameters
        ----------
        steps : int
            The number of jumps to follow.
        start : str or dict
            The state to start in, or a mix such as {"A": 0.7, "B": 0.3}.

        Returns
        -------
        DataFrame
            A row for each `state` (and step, if `steps` is given), with `mean`, `median`, `lower`
            and `upper`.

        Examples
        --------
        >>> print(round(result.embedded()["mean"].sum(), 6))
        1.0
        """
        posterior = self._future
        process = posterior.process
        if steps is None:
            return posterior.summariser.table(process.visit_shares, posterior.by_state)
        steps = argument("steps", steps, int)
        if not 0 <= steps <= _MOST_STEPS:
            raise InputError(f"The number of steps is {steps}. Give one from 0 to {_MOST_STEPS}.")
        some = process.thinned(_MOST_VALUES / (steps + 1) / len(process.states))
        laws = chain.course(some.jumps, start_chances(posterior, start), steps)
        labels = pd.MultiIndex.from_product(
            [range(steps + 1), process.states], names=["step", "state"]
        )
        return posterior.summariser.table(laws, labels)

    def first_passage(
        self, to: str | Sequence[str], *, start: StartAt = None, conditional: bool = False
    ) -> pd.DataFrame:
        """Give the mean time to reach some states, from each other state or from `start`.

        Where they may never be reached the mean is infinite, unless it is `conditional`.

        Parameters
        ----------
        to : str or list of str
            The states to reach.
        start : str or dict
            The state to start in, or a mix such as {"A": 0.7, "B": 0.3}.
        conditional : bool
            Whether mean passage times are given that the states are reached.

        Returns
        -------
        DataFrame
            A row for each starting point, with `mean`, `median`, `lower` and `upper`, and the
            `chance` of arriving.

        Notes
        -----
        From a mix of states with the weights w, the chance is Σ w_i c_i. Given arrival, the mean is
        Σ w_i c_i m_i over that chance, where a state of the target has c = 1 and m = 0.

        Examples
        --------
        >>> len(result.first_passage("S9"))
        8
        """
        posterior = self._future
        process = posterior.process
        target = target_of(process, to)
        found = passage.first_passage(process, target)
        if start is None:
            origins = ~target & ~process.absorbing
            require_reachable(process, origins, target)
            chance = found.chance[:, origins]
            mean = found.mean[:, origins]
            certain = found.certain[origins]
            labels = posterior.by_state[origins].rename("from")
        else:
            weights = start_chances(posterior, start)
            require_reachable(process, weights > 0, target)
            chance = np.where(target, 1.0, found.chance) @ weights[:, None]
            mean = np.nan_to_num(found.mean * found.chance * ~target) @ weights[:, None] / chance
            certain = np.array([(found.certain | target)[weights > 0].all()])
            labels = pd.Index([start if isinstance(start, str) else "mix"], name="from")
        if not conditional:
            if not certain.any():
                raise DoesNotApply(
                    f"The mean time to reach {listing(posterior.by_state[target])} is infinite: "
                    f"with a chance of {1 - chance.mean():.2g} the system ends elsewhere. Add "
                    "those ends to the target, or ask for the mean given that it is reached, with "
                    f"{option('conditional', True)}."
                )
            mean = np.where(certain, mean, np.inf)
        table = posterior.summariser.table(mean, labels).assign(chance=chance.mean(axis=0))
        return no_failure.of_times(posterior, table, through=~target)

    def recurrence(self) -> pd.DataFrame:
        """Give the mean time between entries to each state, given that it is entered again.

        Returns
        -------
        DataFrame
            A row for each `state`, with `mean`, `median`, `lower` and `upper`, and the `chance` of
            a return.

        Examples
        --------
        >>> len(result.recurrence())
        9
        """
        posterior = self._future
        process = posterior.process
        if process.has_long_run and process.visit_shares.all():
            table = posterior.summariser.table(process.means / process.shares, posterior.by_state)
            return no_failure.of_times(posterior, table, ~process.absorbing).assign(chance=1.0)
        means = []
        chances = []
        for i, name in enumerate(process.states):
            back = passage.first_passage(process, process.mask([name]))
            means.append(back.mean[:, i])
            chances.append(back.chance[:, i].mean())
        table = posterior.summariser.table(np.column_stack(means), posterior.by_state)
        return table.assign(chance=chances)

    def up_down(self, index: str | None = None, *, start: StartAt = None) -> pd.DataFrame:
        """Give the up time and the down time for each failure, and the frequency of failures.

        They are of all hours. `start` matters only where there is no long run.

        Parameters
        ----------
        index : str
            The index to ask about. Default: the first.
        start : str or dict
            The state to start in, or a mix such as {"A": 0.7, "B": 0.3}.

        Returns
        -------
        DataFrame
            A row for each `quantity`, with `mean`, `median`, `lower` and `upper`.

        Notes
        -----
        A stop in a state that the index leaves out is no failure, and its time is in neither mean.

        Examples
        --------
        >>> table = result.up_down("K_r")
        """
        posterior = self._future
        up = posterior.up_states(index)
        measured = posterior.index(index)
        if measured.whole.all():
            figures = passage.up_down_times(
                posterior.process, up, start_chances(posterior, start, up)
            )
        else:
            figures = passage.up_down_times_of_ratio(posterior.process, up, measured.down)
        draws = np.column_stack(list(figures.values()))
        table = posterior.summariser.table(draws, pd.Index(figures, name="quantity"))
        return no_failure.of_up_and_down(posterior, table, up)

    def failure_figures(self, index: str | None = None) -> pd.DataFrame:
        """Give the MTBF, the MTTR, the mean down time and the failures per operating hour.

        The MTTR counts only the time in the index's down states. The mean down time is that of any
        stop, with the states that the index leaves out.

        Parameters
        ----------
        index : str
            The index to ask about. Default: the first.

        Returns
        -------
        DataFrame
            A row for each `quantity`, with `mean`, `median`, `lower` and `upper`.

        Examples
        --------
        >>> list(result.failure_figures().index[:2])
        ['MTBF', 'MTTR']
        """
        posterior = self._posterior
        draws = np.column_stack(list(figure_draws(posterior, index).values()))
        table = posterior.summariser.table(draws, pd.Index(NAMES.values(), name="quantity"))
        for key, bound in _one_sided(posterior).items():
            if bound == "lower":
                table.loc[NAMES[key], "upper"] = np.inf
            else:
                table.loc[NAMES[key], "lower"] = 0.0
        return table

    def chance(self, target: float | None = None, index: str | None = None) -> float:
        """The posterior probability that an index is at least its target.

        Parameters
        ----------
        target : float
            What the index should reach. Default: the study's target.
        index : str
            The index to ask about. Default: the first.

        Returns
        -------
        float
            A probability.

        Examples
        --------
        >>> result.chance(0.5)
        1.0
        """
        posterior = self._posterior
        name = posterior.index_name(index)
        if target is None:
            target = posterior.study.targets.get(name)
        else:
            target = argument("target", target, float)
        if target is None or not 0 <= target <= 1:
            raise InputError(
                f"The index {name!r} needs a target between 0 and 1. Give one, such as 0.9."
            )
        posterior.require_posterior("The chance of meeting a target")
        if posterior.has_met_no_outage(name):
            raise DoesNotApply(
                f"Nothing in the log counts against {name!r}, so a target has no chance that it "
                f"could show. State a {option('prior')} for an outage."
            )
        return float((posterior.long_run(name) >= target).mean())

    def income(
        self, rates: Mapping[str, float] | None = None, amounts: Transitions | None = None
    ) -> pd.DataFrame:
        """Give the long-run income of one unit in a unit of time.

        Parameters
        ----------
        rates : dict
            Income in a unit of time, by state. A cost is negative.
        amounts : dict of dicts
            Income on each transition, by source and then destination.

        Returns
        -------
        DataFrame
            One row, with `mean`, `median`, `lower` and `upper`.

        Examples
        --------
        >>> print(result.income({"S9": -1})["upper"].iloc[0] < 0)
        True
        """
        posterior = self._future
        by_state, by_jump = income_rates(posterior, rates, amounts)
        if not (by_state.any() or by_jump.any()):
            raise DoesNotApply(
                "There is no income or cost to add up. Give a state's `income`, or `amounts` on "
                "its transitions."
            )

        def parts_of_income(system: Posterior) -> Floats:
            from_time = passage.income_rate(system.process, by_state, np.zeros_like(by_jump))
            from_jumps = passage.income_rate(system.process, np.zeros_like(by_state), by_jump)
            return np.column_stack([from_time + from_jumps, from_time, from_jumps])

        labels = pd.Index(["total", "from time", "from transitions"], name="income")
        return long_run_table(posterior, parts_of_income, labels)
