"""Several results side by side."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from itertools import combinations
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from bayes_smp.answers.asking import estimates_of, posterior_of
from bayes_smp.api.fitting import raise_warnings
from bayes_smp.api.result import Result
from bayes_smp.batches import division
from bayes_smp.batches.cluster import require_scheduler
from bayes_smp.batches.differences import Part, difference, long_runs
from bayes_smp.batches.running import folder_name, run_parts
from bayes_smp.errors import InputError
from bayes_smp.inputs import Input, Prepared
from bayes_smp.plain import records
from bayes_smp.questions.summary import pooling_of
from bayes_smp.report.fleet_blocks import batch_blocks
from bayes_smp.report.markup import fragment
from bayes_smp.report.progress import shown_progress
from bayes_smp.report.spreadsheets import csv_bytes
from bayes_smp.results.estimates import LIMITS
from bayes_smp.results.overview import SUMMARY_FORMAT
from bayes_smp.results.safe_writing import replace_files, require_writable, strict_json
from bayes_smp.spelling import option
from bayes_smp.studies.base import argument
from bayes_smp.studies.settings import FitOptions
from bayes_smp.studies.signatures import public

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
        divided = division.by_column(data, argument("by", by, str), options)
    elif split is not None:
        divided = division.by_period(data, split, options)
        weights_seed = next(
            (part.study.seed for part in divided.values() if isinstance(part, Prepared)), None
        )
    elif isinstance(data, list | tuple) and data:
        divided = division.of_studies(data, options)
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
