"""A fitted model: its draws, and the questions that they answer."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from bayes_smp.answers.asking import Answers
from bayes_smp.dynamics.interventions import describe
from bayes_smp.errors import DoesNotApply
from bayes_smp.questions import what_if
from bayes_smp.report import markup, spreadsheets, text
from bayes_smp.report.fit_blocks import fit_blocks
from bayes_smp.report.question_blocks import what_if_blocks
from bayes_smp.results import storage, tree
from bayes_smp.results.groups import extra_groups
from bayes_smp.results.safe_writing import replace_files
from bayes_smp.studies.options import REVISABLE, check_names

Transitions = Mapping[str, Mapping[str, float]]


@dataclass(frozen=True, eq=False, repr=False)
class Result(Answers):
    """An immutable posterior. `fit` and `load` make one."""

    def __repr__(self) -> str:
        return f"<Result: {self._content['title']}>\n{self.summary().to_string()}"

    def _repr_html_(self) -> str:
        return markup.fragment(
            [
                *fit_blocks(self._content),
                *(f"Warning: {caution.message}" for caution in self.warnings),
            ]
        )

    @cached_property
    def idata(self) -> xr.DataTree:
        """A copy of the draws and the data, as ArviZ takes them."""
        return tree.to_tree(self._posterior, extra_groups(self._posterior)).copy(deep=True)

    def with_options(self, **options: Any) -> "Result":
        """The same draws with other `indices` (or `ready`), `target`s, `level`, `time_unit`, `title` or `scenarios`.

        `groups` adds "prior", "posterior_predictive" or "log_likelihood" to `idata`.
        """
        check_names(options, REVISABLE)
        return Result(self._posterior.revised(options))

    def what_if(
        self,
        scenario: str | None = None,
        *,
        scale_time: Mapping[str, float] | None = None,
        jump: Transitions | None = None,
        rate: Transitions | None = None,
        scale_rate: Transitions | None = None,
    ) -> "WhatIf":
        """The system under a study's scenario or given changes. Transitions are keyed by source, then destination."""
        given = {"scale_time": scale_time, "jump": jump, "rate": rate, "scale_rate": scale_rate}
        change = what_if.scenario_of(self._posterior, scenario, given)
        return WhatIf(self, Result(what_if.applied(self._posterior, change)), describe(change))

    def tables(self) -> dict[str, pd.DataFrame]:
        """The main tables that this result can give, by name."""
        makers: dict[str, Callable[[], pd.DataFrame]] = {
            "summary": self.summary,
            "jump_probabilities": self.jump_probabilities,
            "ranking": self.ranking,
            "scenarios": self.scenarios,
            "uncertainty": self.uncertainty,
            "prior_check": self.prior_check,
            "units": self.units,
            "covariate_effects": self.covariate_effects,
        }
        about = {
            "title": text.title(self._content),
            "time_unit": self.time_unit,
            "level": self._content["level"],
        }
        found = {"about": pd.Series(about, name="value").rename_axis("key").to_frame()}
        for name, make in makers.items():
            with suppress(
                DoesNotApply
            ):  # the table does not apply, as units do not to a pooled fit
                found[name] = make()
        return found | {
            "warnings": pd.DataFrame(
                self._content["warnings"], columns=["code", "state", "message"]
            ).set_index("code")
        }

    def export(self, path: str | Path) -> Path:
        """Write `tables` to an .xlsx workbook or a folder of CSV files; or the summary alone to a .csv file."""
        path, tables = Path(path), self.tables()
        if path.suffix.lower() == ".xlsx":
            replace_files(path.parent, {path.name: spreadsheets.xlsx_bytes(tables)})
        elif path.suffix.lower() == ".csv":
            replace_files(
                path.parent,
                {
                    path.name: spreadsheets.csv_bytes(
                        tables["summary"].assign(title=text.title(self._content))
                    )
                },
            )
        else:
            replace_files(
                path,
                {f"{name}.csv": spreadsheets.csv_bytes(table) for name, table in tables.items()},
            )
        return path

    def report(self, path: str | Path) -> Path:
        """Write the report: one HTML file that needs nothing else."""
        replace_files(Path(path).parent, {Path(path).name: self._page()})
        return Path(path)

    def _page(self) -> bytes:
        from bayes_smp.report.page import render

        return render(self).encode()

    def save(self, folder: str | Path, *, report: bool = True) -> Path:
        """Write posterior.nc, summary.json and report.html, replacing earlier ones only when all are complete."""
        try:
            page = self._page() if report else None
        except Exception as error:  # a fault in drawing must not cost the fit
            page = None
            warnings.warn(
                f"The result is saved without its report, which could not be drawn: {error!r}",
                RuntimeWarning,
                stacklevel=2,
            )
        storage.write(Path(folder), self._posterior, self._content, page)
        return Path(folder)


@dataclass(frozen=True, eq=False, repr=False)
class WhatIf:
    """A changed system beside the unchanged one. `result` answers every question for the changed system."""

    baseline: Result
    result: Result
    change: str

    def __repr__(self) -> str:
        return f"<WhatIf: {self.change}>\n{self.summary().to_string()}"

    def _repr_html_(self) -> str:
        return markup.fragment(what_if_blocks(self.to_dict()))

    def to_dict(self) -> dict[str, Any]:
        """The changed system's summary.json, with the baseline and the paired difference of each index and share."""
        return {
            **what_if.with_differences(
                self.result.to_dict(), self.baseline._posterior, self.result._posterior
            ),
            "change": self.change,
        }

    def summary(self) -> pd.DataFrame:
        """Each index and share: its `baseline` median, its new estimate, and the paired difference."""
        return what_if.difference_table(self.to_dict())


def load(path: str | Path) -> Result:
    """Open a saved result, from its folder or its posterior.nc."""
    return Result(storage.read(Path(path)))
