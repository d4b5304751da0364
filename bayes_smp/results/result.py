"""A fitted model: its draws, and the questions that they answer."""

import copy
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from bayes_smp.errors import Caution
from bayes_smp.logs.log import Log
from bayes_smp.results import storage, summary, tree
from bayes_smp.results.fitted import Fitted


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
        return tree.to_tree(self._fitted).copy(deep=True)

    def save(self, folder: str | Path) -> Path:
        """Write posterior.nc and summary.json, replacing earlier ones only when both are complete."""
        storage.write(Path(folder), self._fitted, self._content)
        return Path(folder)


def load(path: str | Path) -> Result:
    """Open a saved result, from its folder or its posterior.nc."""
    return Result(storage.read(Path(path)))
