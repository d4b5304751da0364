"""The continuous-time Markov model."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp.errors import DoesNotApply, require_known
from bayes_smp.process.chain import closed_classes, stationary
from bayes_smp.process.process import ANY, Process

ESTIMATORS = ("likelihood", "reciprocal")


@dataclass(frozen=True, eq=False)
class MarkovModel:
    """A continuous-time Markov chain, as `markov_model` returns it.

    Its generator is over stages. A state is one stage, or several in a row if its stays are Erlang.

    Attributes
    ----------
    states : tuple of str
        The names of the states.
    rates : DataFrame
        The generator.

    Examples
    --------
    >>> smp.classical.markov_model("honker").states[:3]
    ('S1', 'S2', 'S3')
    """

    states: tuple[str, ...]
    _generator: Floats
    _state_of: Ints

    def __repr__(self) -> str:
        return f"<MarkovModel>\n{self.rates.to_string()}"

    @property
    def rates(self) -> pd.DataFrame:
        """The generator Q, with a row (`from`) and a column (`to`) for each stage.

        Examples
        --------
        >>> smp.classical.markov_model("honker").rates.shape
        (9, 9)
        """
        names = []
        for state, stages in zip(self.states, np.bincount(self._state_of), strict=True):
            if stages == 1:
                names.append(state)
            else:
                names += [f"{state} #{stage + 1}" for stage in range(stages)]
        return pd.DataFrame(
            self._generator.copy(),
            index=pd.Index(names, name="from"),
            columns=pd.Index(names, name="to"),
        )

    def stationary(self) -> pd.Series:
        """Solve p Q = 0 for the long-run share of time in each state.

        Returns
        -------
        Series
            The shares by `state`. They sum to one.

        Examples
        --------
        >>> smp.classical.markov_model("honker").stationary().idxmax()
        'S3'
        """
        leaving = -np.diag(self._generator)
        rates = self._generator + np.diag(leaving)
        if not leaving.all() or len(closed_classes(rates > 0)) > 1:
            raise DoesNotApply(
                "The Markov model has no long run, because its states do not all connect. "
                "Ask for `transient`."
            )
        jumps = rates / leaving[:, None]
        time = np.bincount(self._state_of, stationary(jumps[None])[0] / leaving)
        return pd.Series(time / time.sum(), pd.Index(self.states, name="state"))

    def transient(self, times: Iterable[float], start: str) -> pd.DataFrame:
        """Compute the probability of each state over time, from the matrix exponential exp(Q t).

        Parameters
        ----------
        times : iterable of float
            The times since the start, in the unit of the data.
        start : str
            The state that is entered at time zero.

        Returns
        -------
        DataFrame
            A row for each `time`, and a column for each state.

        Examples
        --------
        >>> table = smp.classical.markov_model("honker").transient([0, 1e6], start="S1")
        >>> table.idxmax(axis=1).tolist()
        ['S1', 'S3']
        """
        require_known([start], self.states, "Start")
        first_stage = np.searchsorted(self._state_of, self.states.index(start))
        index = pd.Index(list(times), name="time")
        rows = [
            np.bincount(self._state_of, scipy.linalg.expm(self._generator * time)[first_stage])
            for time in index
        ]
        return pd.DataFrame(rows, index=index, columns=list(self.states))


def markov_from(
    process: Process, estimator: str, erlang: Mapping[str, tuple[int, float]]
) -> MarkovModel:
    """Build the Markov model of a process that has one draw.

    The likelihood's rates are p_ij / E τ_i. The reciprocal ones, 1 / E T_ij, are those of
    Oszczypała and others (2022); they ignore how often each transition happens. `erlang` gives
    states a number of stages and their rate.
    """
    require_known([estimator], ESTIMATORS, "Markov model", "estimator")
    process.mask(erlang, "Erlang stages")
    rates = process.jumps[0] / process.means[0][:, None]
    if estimator == "reciprocal":
        for i, j in np.argwhere(process.edges):
            if ANY in process.stays[i] and process.edges[i].sum() > 1:
                raise DoesNotApply(
                    "Reciprocal rates need the mean time to each destination, and "
                    f"{process.states[i]!r} has one mean for all. Give its `stay_to`."
                )
            rates[i, j] = 1 / process.law_to(i, j).mean[0]
    stages = np.array([erlang.get(name, (1, 0))[0] for name in process.states])
    last = stages.cumsum() - 1
    first = last - stages + 1
    enlarged = np.zeros((stages.sum(), stages.sum()))
    for i, name in enumerate(process.states):
        if name not in erlang:
            enlarged[last[i], first] = rates[i]
            continue
        stage_rate = erlang[name][1]
        enlarged[last[i], first] = stage_rate * process.jumps[0, i]
        for stage in range(first[i], last[i]):
            enlarged[stage, stage + 1] = stage_rate
    generator = enlarged - np.diag(enlarged.sum(axis=1))
    state_of_stage = np.repeat(np.arange(stages.size), stages)
    return MarkovModel(process.states, generator, state_of_stage)
