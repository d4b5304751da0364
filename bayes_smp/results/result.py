"""A fitted model: its draws, and the questions that they answer."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from bayes_smp.errors import Caution
from bayes_smp.logs.log import Log
from bayes_smp.results import evidence, hidden, storage, summary, tree
from bayes_smp.results.fitted import Fitted
from bayes_smp.results.groups import extra_groups
from bayes_smp.studies.options import with_options


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """An immutable posterior. `fit` and `load` make one."""

    _fitted: Fitted

    def __repr__(self) -> str:
        return f"<Result: {self._content['title']}>\n{self.summary().to_string()}"

    @property
    def states(self) -> tuple[str, ...]:
        return self._fitted.process.states

    @property
    def time_unit(self) -> str:
        return self._fitted.study.time_unit

    @property
    def log(self) -> Log:
        """A copy of the log that was fitted."""
        return copy.deepcopy(self._fitted.log)

    @property
    def warnings(self) -> tuple[Caution, ...]:
        """The reasons to trust this result less; each has a `code`, a `message` and a `state`."""
        return self._fitted.cautions

    @cached_property
    def _content(self) -> dict[str, Any]:
        return summary.content_of(self._fitted)

    def to_dict(self) -> dict[str, Any]:
        """The content of summary.json."""
        return copy.deepcopy(self._content)

    def summary(self) -> pd.DataFrame:
        """A row for each index, each state's long-run share and each state's mean sojourn time."""
        return summary.summary_table(self._content)

    @cached_property
    def idata(self) -> xr.DataTree:
        """A copy of the draws and the data, as ArviZ takes them."""
        return tree.to_tree(self._fitted, extra_groups(self._fitted)).copy(deep=True)

    def with_groups(self, *groups: str) -> "Result":
        """The result with more groups in its `idata`: "prior", "posterior_predictive" or "log_likelihood"."""
        return Result(replace(self._fitted, study=with_options(self._fitted.study, {"groups": groups})))

    def prior_check(self) -> pd.DataFrame:
        """Each state's mean time before and after the log, and how far other priors would move the answer."""
        return evidence.prior_check(self._fitted)

    def uncertainty(self, index: str | None = None) -> pd.DataFrame:
        """The part of an index's variance that comes from each state's sojourn time and transition row."""
        return evidence.uncertainty(self._fitted, index)

    def narrowing(self, index: str | None = None, *, visits: int = 30, time: float | str = "6 mo") -> pd.DataFrame:
        """The expected width of an index's interval after more `visits` to one state, or more `time` of logging."""
        return evidence.narrowing(self._fitted, index, visits, time)

    def factors(self, state: str, components: int | None = None, *, to: str | None = None) -> pd.DataFrame:
        """The weight, mean and spread of a state's components, at their likeliest number or a given one."""
        return hidden.factor_table(self._fitted, state, components, to)

    def membership(self, state: str, components: int | None = None, *, to: str | None = None) -> pd.DataFrame:
        """For each spell of a state, the probability of each component of `factors`."""
        return hidden.membership_table(self._fitted, state, components, to)

    def save(self, folder: str | Path) -> Path:
        """Write posterior.nc and summary.json, replacing earlier ones only when both are complete."""
        storage.write(Path(folder), self._fitted, self._content)
        return Path(folder)


def load(path: str | Path) -> Result:
    """Open a saved result, from its folder or its posterior.nc."""
    return Result(storage.read(Path(path)))
