"""A fitted model: its draws, and the questions that they answer."""

import datetime
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from bayes_smp._shared.parallel import in_background
from bayes_smp._shared.timeunits import factor
from bayes_smp.answering import GatheredAnswers
from bayes_smp.data.periods import TimeAxis
from bayes_smp.errors import InputError
from bayes_smp.inference.nuts.cache_folders import writable_caches
from bayes_smp.inference.overview import overview
from bayes_smp.inference.posterior import Posterior
from bayes_smp.inference.storage import folders
from bayes_smp.inference.storage.folders import (
    SUMMARY_FILE,
    backtest_in,
    is_backtest,
    is_of_same_log,
    json_in,
    keep_earlier,
)
from bayes_smp.inference.storage.safe_writing import replace_files
from bayes_smp.model.dynamics import describe
from bayes_smp.questions import viewpoint, what_if
from bayes_smp.questions.answers import posterior_of
from bayes_smp.questions.fitted import Transitions
from bayes_smp.questions.period_summary import dated_summary, inherited_forecasts, own_forecast
from bayes_smp.report import markup
from bayes_smp.report.fit_blocks import fit_blocks
from bayes_smp.report.printing import with_warnings
from bayes_smp.report.question_blocks import what_if_blocks
from bayes_smp.study.options import REVISABLE, check_names
from bayes_smp.study.settings import RevisableOptions
from bayes_smp.study.signatures import public

if TYPE_CHECKING:
    import xarray as xr


def succeeding(posterior: Posterior, folder: Path) -> Posterior:
    """Return the posterior with those forecasts of the folder's result that its log reaches."""
    log = posterior.log
    earlier = json_in(folder / SUMMARY_FILE)
    if log is None or earlier is None or not TimeAxis.of(log).has_clock:
        return posterior
    try:
        offered = inherited_forecasts(earlier)
        if not is_of_same_log(earlier, overview(posterior.study, log, ())):
            offered += own_forecast(earlier)
    except (KeyError, TypeError):  # The file has been edited. It is kept, and is not scored.
        return posterior
    now = log.account.zero_seconds + TimeAxis.of(log).last * factor(log.time_unit, "s")
    known = posterior.record.earlier_forecasts
    new = [each for each in offered if each not in known and each["bounds"][0] < now]
    if not new:
        return posterior
    return replace(posterior, record=replace(posterior.record, earlier_forecasts=[*known, *new]))


@dataclass(frozen=True, eq=False, repr=False)
class Result(GatheredAnswers):
    """An immutable posterior. `fit` and `load` make one.

    In the examples of its methods, `result` is the one below, and `fleet` is a hierarchical fit,
    with covariates, of a fleet's log that has dates.

    Examples
    --------
    >>> result = smp.fit("honker")
    """

    def __repr__(self) -> str:
        return f"<Result: {self._estimates['title']}>\n{self.summary().to_string()}"

    def _repr_html_(self) -> str:
        return markup.fragment(with_warnings(fit_blocks(self._content), self._content))

    @cached_property
    def idata(self) -> "xr.DataTree":
        """A copy of the draws and the data, as an xarray DataTree. See also `to_arviz`.

        Examples
        --------
        >>> "share" in result.idata["posterior"]
        True
        """
        from bayes_smp.inference.storage import tree
        from bayes_smp.inference.storage.tree import extra_groups

        return tree.to_tree(self._posterior, extra_groups(self._posterior)).copy(deep=True)

    def to_arviz(self) -> Any:
        """Return a copy of the draws and the data, as the installed ArviZ takes them.

        Returns
        -------
        InferenceData or DataTree
            An InferenceData before ArviZ 1.0, and otherwise a DataTree. For `az.loo`, first ask for
            the group "log_likelihood" with `with_options`.

        Examples
        --------
        >>> "share" in result.to_arviz()["posterior"]
        True
        """
        try:
            with writable_caches():
                import arviz
        except ImportError:  # arviz-stats and arviz-plots take a DataTree
            return self.idata.copy(deep=True)
        if int(arviz.__version__.split(".")[0]) >= 1:
            return self.idata.copy(deep=True)
        groups: dict[str, Any] = {
            name: node.to_dataset().copy(deep=True) for name, node in self.idata.children.items()
        }
        return arviz.InferenceData(**groups)

    def with_options(self, **options: Unpack[RevisableOptions]) -> "Result":
        """Report the same draws with other indices, targets, level, unit or labels.

        Parameters
        ----------
        **options
            The settings under Other Parameters. None leaves a setting as it is.

        Returns
        -------
        Result
            A new result. This one is unchanged.

        Examples
        --------
        >>> result.with_options(level=0.8).to_dict()["level"]
        0.8
        """
        check_names(options, REVISABLE)
        return Result(self._posterior.revised(options))

    def led_by(self, index: str) -> "Result":
        """Put an index first, so that the report and the tables are about it.

        Parameters
        ----------
        index : str
            The name of one of the result's indices.

        Returns
        -------
        Result
            A new result. This one is unchanged.

        Examples
        --------
        >>> list(result.led_by("K_r").to_dict()["indices"])[0]
        'K_r'
        """
        return Result(self._posterior.led_by(index))

    def at(
        self,
        unit: str | int | None = None,
        date: str | float | datetime.date | np.datetime64 | None = None,
    ) -> "Result":
        """Give the same result for one unit, or at one date's rates, or both.

        Parameters
        ----------
        unit : str
            The unit's name. Its laws then leave out how the units differ.
        date : str
            A date within the log, or a time on its axis. "now" is the end of the log.

        Examples
        --------
        >>> worst = fleet.units().index[0]
        >>> fleet.at(unit=worst, date="now").to_dict()["at"] == {"unit": worst, "date": "now"}
        True
        """
        posterior = self._posterior
        if date is not None:
            posterior = viewpoint.at_date(posterior, date)
        if unit is not None:
            posterior = viewpoint.for_unit(posterior, str(unit))
        return self if posterior is self._posterior else Result(posterior)

    def what_if(
        self,
        scenario: str | None = None,
        *,
        scale_time: Mapping[str, float] | None = None,
        jump: Transitions | None = None,
        rate: Transitions | None = None,
        scale_rate: Transitions | None = None,
        crews: int | None = None,
        interval: float | str | None = None,
    ) -> "WhatIf":
        """Change the system, by a scenario of the study or by the changes given.

        Parameters
        ----------
        scenario : str
            The name of a scenario of the study.
        scale_time : dict
            A factor on the length of stays, by state.
        jump : dict of dicts
            New jump probabilities, by source and then destination.
        rate : dict of dicts
            New rates, by source and then destination.
        scale_rate : dict of dicts
            Factors on rates, by source and then destination.
        crews : int
            Another number of crews in the study's `workshop`.
        interval : float or str
            Another age at service.

        Returns
        -------
        WhatIf
            The changed system beside the unchanged one.

        Examples
        --------
        >>> faster = result.what_if(scale_time={"S9": 0.5})
        """
        given = {"scale_time": scale_time, "jump": jump, "rate": rate, "scale_rate": scale_rate}
        numbers = {"crews": crews, "interval": interval}
        change = what_if.scenario_of(self._posterior, scenario, given | numbers)
        before = self._changeable([change])
        baseline = self if before is self._posterior else Result(before)
        after = Result(what_if.applied(before, change))
        return WhatIf(baseline, after, describe(change, self.time_unit))

    def report(self, path: str | Path, *, backtest: Mapping[str, Any] | None = None) -> Path:
        """Write the report: one HTML file that needs nothing else.

        Parameters
        ----------
        path : str or Path
            Where to write.
        backtest : dict
            The `to_dict()` of a backtest, whose verdict the report then shows.

        Returns
        -------
        Path
            The path that was written.

        Examples
        --------
        >>> result.report("report.html").exists()
        True
        """
        if backtest is not None and not is_backtest(backtest):
            raise InputError("`backtest` is not the `to_dict()` of a backtest. Give that, or None.")
        replace_files(Path(path).parent, {Path(path).name: self._page(self.to_dict, backtest)})
        return Path(path)

    def _page(
        self, summary: Callable[[], dict[str, Any]], backtest: Mapping[str, Any] | None
    ) -> bytes:
        from bayes_smp.report.page import render

        return render(self, summary, backtest).encode()

    def _page_or_warning(
        self, summary: Callable[[], dict[str, Any]], backtest: Mapping[str, Any] | None
    ) -> bytes | None:
        try:
            return self._page(summary, backtest)
        except Exception as error:  # a fault in drawing must not cost the fit
            warnings.warn(
                f"The result is saved without its report, which could not be drawn: {error!r}",
                RuntimeWarning,
                stacklevel=6,
            )
            return None

    def save(self, folder: str | Path, *, report: bool = True) -> Path:
        """Write posterior.nc, summary.json and report.html.

        Earlier files are replaced only when all the new ones are complete. A result of another
        log is first copied to `earlier` within the folder, and the new one scores its forecast.

        Parameters
        ----------
        folder : str or Path
            Where to write.
        report : bool
            Whether to write report.html.

        Returns
        -------
        Path
            The folder.

        Examples
        --------
        >>> result.save("saved", report=False).name
        'saved'
        """
        save_in(self, Path(folder), report)
        return Path(folder)

    def _write(self, folder: Path, report: bool, backtest: Mapping[str, Any] | None) -> Path | None:
        encode = partial(folders.netcdf, self._posterior)
        simulate = (
            self._dated.copy().pop if self._dated else partial(dated_summary, self._posterior)
        )
        cores = self._posterior.study.sampling.cores
        with in_background(encode, cores) as encoded, in_background(simulate, cores) as dated:
            summary = partial(self._content_with, dated)
            page = None
            if report:
                page = self._page_or_warning(summary, backtest or backtest_in(folder))
            draws = encoded()
            kept = keep_earlier(folder, summary())
            folders.write(folder, draws=draws, summary=summary(), page=page, backtest=backtest)
        return kept


class Saved(NamedTuple):
    """A result as it was saved, and where the one that it replaced went, if it was kept."""

    result: Result
    earlier: Path | None


def save_in(
    result: Result, folder: Path, report: bool, backtest: Mapping[str, Any] | None = None
) -> Saved:
    """Save a result as the successor of the folder's, with any backtest of its log."""
    posterior = succeeding(posterior_of(result), folder)
    if posterior is not posterior_of(result):
        result = Result(posterior)
    return Saved(result, result._write(folder, report, backtest))


@dataclass(frozen=True, eq=False, repr=False)
class WhatIf:
    """A changed system beside the unchanged one.

    `result` answers every question for the changed system, `baseline` for the unchanged one, and
    `change` says what differs.

    Examples
    --------
    >>> result.what_if(scale_time={"S9": 0.5}).baseline is result
    True
    """

    baseline: Result
    result: Result
    change: str

    def __repr__(self) -> str:
        return f"<WhatIf: {self.change}>\n{self.summary().to_string()}"

    def _repr_html_(self) -> str:
        return markup.fragment(what_if_blocks(self.to_dict()))

    def to_dict(self) -> dict[str, Any]:
        """Return the changed system's summary.json, with baselines and paired differences.

        Examples
        --------
        >>> "change" in result.what_if(scale_time={"S9": 0.5}).to_dict()
        True
        """
        content = what_if.with_differences(
            self.result.to_dict(), posterior_of(self.baseline), posterior_of(self.result)
        )
        return {**content, "change": self.change}

    def summary(self) -> pd.DataFrame:
        """Set each index and share beside its baseline.

        Returns
        -------
        DataFrame
            A row for each `quantity` and `name`, with `mean`, `median`, `lower` and `upper`, and
            the same four of the paired difference, as `difference_mean` and so on, and the
            `baseline` median.

        Examples
        --------
        >>> "baseline" in result.what_if(scale_time={"S9": 0.5}).summary()
        True
        """
        return what_if.difference_table(self.to_dict())


@public
def load(path: str | Path) -> Result:
    """Open a saved result.

    Parameters
    ----------
    path : str or Path
        The folder, or its posterior.nc.

    Returns
    -------
    Result
        The result as it was saved.

    Examples
    --------
    >>> smp.load(result.save("saved", report=False)).states == result.states
    True
    """
    return Result(folders.read(Path(path)))
