"""The continuous-time Markov model."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from bayes_smp.arrays import Floats, Ints
from bayes_smp.errors import InputError, require_known
from bayes_smp.process.chain import closed_classes, stationary
from bayes_smp.process.process import ANY, Process

ESTIMATORS = ("likelihood", "reciprocal")


@dataclass(frozen=True, eq=False)
class MarkovModel:
    """A generator over stages. A state is one stage, or several in a row if its time is Erlang."""

    states: tuple[str, ...]
    _generator: Floats
    _state_of: Ints

    @classmethod
    def _from_rates(cls, states: tuple[str, ...], rates: Floats, state_of: Ints) -> "MarkovModel":
        return cls(states, rates - np.diag(rates.sum(axis=1)), state_of)

    def __repr__(self) -> str:
        return f"<MarkovModel>\n{self.rates.to_string()}"

    @property
    def rates(self) -> pd.DataFrame:
        """The generator, with a row and a column for each stage."""
        first = np.searchsorted(self._state_of, self._state_of)
        several = np.bincount(self._state_of)[self._state_of] > 1
        names = [
            self.states[i] + (f" #{n - first[n] + 1}" if several[n] else "")
            for n, i in enumerate(self._state_of)
        ]
        return pd.DataFrame(
            self._generator.copy(), pd.Index(names, name="from"), pd.Index(names, name="to")
        )

    def stationary(self) -> pd.Series:
        """The long-run share of each state."""
        leaving = -np.diag(self._generator)
        rates = self._generator + np.diag(leaving)
        if not leaving.all() or len(closed_classes(rates > 0)) > 1:
            raise InputError(
                "The Markov model has no long run, because its states do not all connect. Ask for `transient`."
            )
        time = np.bincount(
            self._state_of, stationary((rates / leaving[:, None])[None])[0] / leaving
        )
        return pd.Series(time / time.sum(), pd.Index(self.states, name="state"))

    def transient(self, times: Iterable[float], start: str) -> pd.DataFrame:
        """The chance of each state (column) at each time, after entering `start`."""
        require_known([start], self.states, "Start")
        first, index = (
            np.searchsorted(self._state_of, self.states.index(start)),
            pd.Index(list(times), name="time"),
        )
        rows = [
            np.bincount(self._state_of, linalg.expm(self._generator * time)[first])
            for time in index
        ]
        return pd.DataFrame(rows, index, list(self.states))


def markov_from(
    process: Process, estimator: str, erlang: Mapping[str, tuple[int, float]]
) -> MarkovModel:
    """From a process of one draw.

    The likelihood's rates are p_ij / E τ_i. The reciprocal ones, 1 / E T_ij, are those of Oszczypała and others
    (2022); they ignore how often each transition happens. `erlang` gives states a number of stages and their rate.
    """
    require_known([estimator], ESTIMATORS, "Markov model", "estimator")
    process.mask(erlang, "Erlang stages")
    rates = process.jumps[0] / process.means[0][:, None]
    if estimator == "reciprocal":
        for i, j in np.argwhere(process.edges):
            if ANY in process.stays[i] and process.edges[i].sum() > 1:
                raise InputError(
                    f"Reciprocal rates need the mean time to each destination, and {process.states[i]!r} has one mean "
                    "for all. Give its `stay_to`."
                )
            rates[i, j] = 1 / process.law_to(i, j).mean[0]
    stages = np.array([erlang.get(name, (1, 0))[0] for name in process.states])
    last = stages.cumsum() - 1
    first, enlarged = last - stages + 1, np.zeros((stages.sum(), stages.sum()))
    for i, name in enumerate(process.states):
        enlarged[last[i], first] = (
            erlang[name][1] * process.jumps[0, i] if name in erlang else rates[i]
        )
        for stage in range(first[i], last[i]):
            enlarged[stage, stage + 1] = erlang[name][1]
    return MarkovModel._from_rates(
        process.states, enlarged, np.repeat(np.arange(stages.size), stages)
    )
