"""Several results side by side."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from itertools import combinations
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from bayes_smp import batch_jobs
from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.plain import records
from bayes_smp._shared.spelling import option
from bayes_smp.batch_jobs import folder_name, require_scheduler, run_parts
from bayes_smp.data.inputs import Input, Prepared
from bayes_smp.errors import InputError
from bayes_smp.fitting import raise_warnings
from bayes_smp.inference.overview import SUMMARY_FORMAT
from bayes_smp.inference.posterior import LIMITS, Estimate, Posterior, Summariser
from bayes_smp.inference.storage.safe_writing import replace_files, require_writable, strict_json
from bayes_smp.questions.answers import estimates_of, posterior_of
from bayes_smp.questions.no_failure import never_failing, reaching, without_limits
from bayes_smp.questions.summary import pooling_of
from bayes_smp.report.fleet_blocks import batch_blocks
from bayes_smp.report.markup import fragment
from bayes_smp.report.spreadsheets import csv_bytes
from bayes_smp.report.terminal import shown_progress
from bayes_smp.result import Result
from bayes_smp.study.settings import FitOptions
from bayes_smp.study.signatures import public
from bayes_smp.study.values import argument


def long_runs(posterior: Posterior) -> dict[str, Floats]:
    """Return draws of each index; where there is none, of each state's share."""
    if not posterior.process.has_long_run:
        return {}
    if not posterior.study.indices:
        return dict(zip(posterior.process.states, posterior.shares.T, strict=True))
    return {index: posterior.long_run(index) for index in posterior.study.indices}


@dataclass(frozen=True)
class Part:
    """What a comparison needs of one result."""

    level: float
    draws: dict[str, Floats]
    if_never_failing: dict[str, Floats]  # empty, unless its log has no failure
    without_outage: set[str]  # the indices that are 1 only because nothing has lowered them yet

    @classmethod
    def of(cls, posterior: Posterior) -> "Part":
        """Take the draws from a result."""
        at_limit = never_failing(posterior)
        indices = posterior.study.indices
        return cls(
            level=posterior.study.level,
            draws=long_runs(posterior),
            if_never_failing={} if at_limit is posterior else long_runs(at_limit),
            without_outage={name for name in indices if posterior.has_met_no_outage(name)},
        )


def difference(
    base: Part, other: Part, index: str, shuffler: np.random.Generator | None
) -> Estimate:
    """Return the index in `other` less that in `base`, and the chance that this is positive."""
    limits = Summariser(1, base.level).limits
    earlier = base.draws[index]
    later = other.draws[index]
    gap = _gap(shuffler.permutation(earlier) if shuffler else earlier, later)
    is_point = min(earlier.size, later.size) == 1
    if is_point or index in base.without_outage | other.without_outage:
        return without_limits(limits(gap.mean(keepdims=True))) | {"chance_positive": None}

    found = limits(gap) | {"chance_positive": float((gap > 0).mean())}
    if base.if_never_failing:
        found = reaching(found, limits(_gap(base.if_never_failing[index], later)))
    if other.if_never_failing:
        found = reaching(found, limits(_gap(earlier, other.if_never_failing[index])))
    if base.if_never_failing or other.if_never_failing:  # The chance would be the prior's.
        found["chance_positive"] = None
    return found


def _gap(earlier: Floats, later: Floats) -> Floats:
    size = max(earlier.size, later.size)
    return np.resize(later, size) - np.resize(earlier, size)


_ALL_PAIRS = 8  # with more parts than this, each is set against the first alone


@dataclass(frozen=True, eq=False, repr=False)
class Batch:
    """The `results` of the parts that could be fitted, and the reasons for the `failures`.

    Examples
    --------
    >>> batch.failures
    {}
    """

    results: Mapping[str, Result]
    failures: Mapping[str, str]
    _paired: bool = False

    def __repr__(self) -> str:
        heading = f"<Batch: {len(self.results)} fitted, {len(self.failures)} failed>"
        return f"{heading}\n{self.summary().to_string()}"

    def _repr_html_(self) -> str:
        return fragment(
            [
                *batch_blocks(self.to_dict()),
                *(f"{name} was not fitted: {why}" for name, why in self.failures.items()),
            ]
        )

    def summary(self) -> pd.DataFrame:
        """Set the parts' indices side by side.

        Returns
        -------
        DataFrame
            A row for each `part` and `index`, with `mean`, `median`, `lower` and `upper`, and its
            `units`, `model` and number of `warnings`.

        Examples
        --------
        >>> len(batch.summary())
        2
        """
        rows = []
        for name, result in self.results.items():
            posterior = posterior_of(result)
            about = {
                "units": posterior.log.unit_total if posterior.log else None,
                "model": pooling_of(posterior) if posterior.log else None,
                "warnings": len(result.warnings),
            }
            stated = estimates_of(result)["indices"]  # where a limit may be open or unknown
            for index, draws in long_runs(posterior).items():
                found = stated.get(index) or posterior.summariser.limits(draws)
                limits = {key: found[key] for key in LIMITS}
                rows.append({"part": name, "index": index, **limits, **about})
        return pd.DataFrame(
            rows, columns=["part", "index", *LIMITS, "units", "model", "warnings"]
        ).set_index(["part", "index"])

    def differences(self) -> pd.DataFrame:
        """Give each index in one part minus the same in an earlier one.

        Returns
        -------
        DataFrame
            A row for each `part`, `against` and `index`, with `mean`, `median`, `lower` and
            `upper`, and `chance_positive`.

        Examples
        --------
        >>> len(batch.differences())
        1
        """
        rng = np.random.default_rng(0)
        names = list(self.results)
        if len(names) <= _ALL_PAIRS:
            pairs = list(combinations(names, 2))
        else:
            pairs = [(names[0], name) for name in names[1:]]
        # Parts share a seed, so unless they are paired their draws are shuffled apart.
        shuffler = None if self._paired else rng
        parts = {name: Part.of(posterior_of(result)) for name, result in self.results.items()}
        rows = []
        for base, other in pairs:
            for index in (index for index in parts[other].draws if index in parts[base].draws):
                found = difference(parts[base], parts[other], index, shuffler)
                rows.append({"part": other, "against": base, "index": index, **found})
        return pd.DataFrame(
            rows, columns=["part", "against", "index", *LIMITS, "chance_positive"]
        ).set_index(["part", "against", "index"])

    def to_dict(self) -> dict[str, Any]:
        """Return the content of comparison.json.

        Examples
        --------
        >>> list(batch.to_dict()["results"])
        ['a', 'b']
        """
        summaries = {name: estimates_of(result) for name, result in self.results.items()}
        return {
            "format": SUMMARY_FORMAT,
            "simulated": any(summary["simulated"] for summary in summaries.values()),
            "comparison": records(self.summary()),
            "differences": records(self.differences()),
            "failures": dict(self.failures),
            "folders": {
                name: folder_name(name, [*self.results, *self.failures]) for name in self.results
            },
            "results": summaries,
        }


@public
def fit_batch(
    data: Input,
    *,
    by: str | None = None,
    split: str | float | date | np.datetime64 | None = None,
    out: str | Path | None = None,
    scheduler: Any = None,
    report: bool = True,
    progress: bool = False,
    **options: Unpack[FitOptions],
) -> Batch:
    """Fit each group of a column, the periods on each side of a moment, or several studies.

    Parameters
    ----------
    data : Log, DataFrame, path or list of paths
        A log or its files, a study file, or a bundled study's name.
    by : str
        The column whose groups are fitted apart.
    split : str, float or date
        The moment that divides the log into two periods.
    out : str or Path
        A folder in which each result is saved as it is made, so that a batch can resume.
    scheduler : str or Client
        A Dask client, or the address of a cluster.
    report : bool
        Whether to write report.html.
    progress : bool
        Whether to show progress on standard error.
    **options
        The settings under Other Parameters. None leaves a setting as it is.

    Returns
    -------
    Batch
        A result for each part that could be fitted, and the reason for each that could not.

    Examples
    --------
    >>> list(smp.fit_batch(["honker"]).results)
    ['honker']
    """
    require_scheduler(scheduler)
    weights_seed = None
    if by is not None and split is not None:
        raise InputError(f"Give {option('by')} or {option('split')}, not both.")
    if by is not None:
        divided = batch_jobs.by_column(data, argument("by", by, str), options)
    elif split is not None:
        divided = batch_jobs.by_period(data, split, options)
        weights_seed = next(
            (part.study.seed for part in divided.values() if isinstance(part, Prepared)), None
        )
    elif isinstance(data, list | tuple) and data:
        divided = batch_jobs.of_studies(data, options)
    else:
        raise InputError(
            f"A batch needs a list of studies, a column in {option('by')}, or a time in "
            f"{option('split')}. Give one."
        )
    if out:
        require_writable(Path(out))
    with shown_progress(progress) as shown:
        results, failures = run_parts(
            divided,
            weights_seed=weights_seed,
            out=Path(out) if out else None,
            scheduler=scheduler,
            progress=shown,
            report=report,
        )
    if not results:
        raise InputError(f"No part could be fitted. {next(iter(failures.values()))}")
    batch = Batch(results, failures, split is not None)
    if out:
        tables = {"comparison.csv": batch.summary(), "differences.csv": batch.differences()}
        replace_files(
            Path(out),
            {"comparison.json": strict_json(batch.to_dict()).encode()}
            | {name: csv_bytes(t) for name, t in tables.items()},
        )
    for result in results.values():
        raise_warnings(result)
    return batch
