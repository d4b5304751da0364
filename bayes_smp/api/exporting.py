"""A result's tables, and their export to spreadsheets."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_smp.api.forecasting import Forecasting
from bayes_smp.api.histories import Histories
from bayes_smp.errors import DoesNotApply
from bayes_smp.history.reporting_periods import TooManyPeriods
from bayes_smp.questions.past_periods import levels_by_period
from bayes_smp.report import index_blocks, spreadsheets, text
from bayes_smp.results.safe_writing import replace_files

_NESTED = ("bounds", "doubts", "definition")


class Exporting(Forecasting, Histories):
    """The methods of a result that gather its answers as tables."""

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the main tables that apply to this result.

        Returns
        -------
        dict[str, DataFrame]
            DataFrames by name.

        Examples
        --------
        >>> "units" in result.tables()
        False
        """
        makers: dict[str, Callable[[], pd.DataFrame]] = {
            "summary": self.summary,
            "jump_probabilities": self.jump_probabilities,
            "ranking": self.ranking,
            "scenarios": self.scenarios,
            "uncertainty": self.uncertainty,
            "prior_check": self.prior_check,
            "failure_figures": self.failure_figures,
            "periods": lambda: levels_by_period(self._posterior, None, None),
            "next_period": lambda: self._dated_table([self._content["next_period"]]),
            "earlier_forecasts": lambda: self._dated_table(self._content["earlier_forecasts"]),
            "down_time": self.down_time,
            "unit_records": self.unit_records,
            "down_now": self.down_now,
            "units": self.units,
            "covariate_effects": self.covariate_effects,
        }
        about = {
            "title": text.title(self._estimates),
            "time_unit": self.time_unit,
            "level": self._estimates["level"],
            **index_blocks.terms(self._estimates),
        }
        found = {"about": pd.Series(about, name="value").rename_axis("key").to_frame()}
        for name, make in makers.items():
            with suppress(DoesNotApply, TooManyPeriods):  # as units do not to a pooled fit
                found[name] = make()
        cautions = pd.DataFrame(self._estimates["warnings"], columns=["code", "state", "message"])
        found["warnings"] = cautions.set_index("code")
        return found

    @staticmethod
    def _dated_table(entries: list[dict[str, Any] | None]) -> pd.DataFrame:
        """Return some forecasts of summary.json as a table, without their nested parts."""
        rows = [
            {key: value for key, value in entry.items() if key not in _NESTED}
            for entry in entries
            if entry and "period" in entry
        ]
        if not rows:
            raise DoesNotApply("The result has no such forecast.")
        return pd.DataFrame(rows).set_index("period")

    def export(self, path: str | Path) -> Path:
        """Write `tables` to an .xlsx file or a folder of CSV files, or the summary to a .csv file.

        Parameters
        ----------
        path : str or Path
            Where to write.

        Returns
        -------
        Path
            The path that was written.

        Examples
        --------
        >>> result.export("summary.csv").exists()
        True
        """
        path = Path(path)
        tables = self.tables()
        if path.suffix.lower() == ".xlsx":
            replace_files(path.parent, {path.name: spreadsheets.xlsx_bytes(tables)})
        elif path.suffix.lower() == ".csv":
            summary = tables["summary"].assign(title=text.title(self._estimates))
            replace_files(path.parent, {path.name: spreadsheets.csv_bytes(summary)})
        else:
            files = {f"{name}.csv": spreadsheets.csv_bytes(table) for name, table in tables.items()}
            replace_files(path, files)
        return path
