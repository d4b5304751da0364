"""Several results side by side."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_smp.api.fitting import raise_warnings
from bayes_smp.api.result import Result
from bayes_smp.arrays import Floats
from bayes_smp.batches import division
from bayes_smp.batches.running import folder_name, run_parts
from bayes_smp.errors import InputError
from bayes_smp.inputs import Input, Prepared
from bayes_smp.plain import records
from bayes_smp.questions.summary import pooling_of
from bayes_smp.report.fleet_blocks import batch_blocks
from bayes_smp.report.markup import fragment
from bayes_smp.report.progress import shown_progress
from bayes_smp.report.spreadsheets import csv_bytes
from bayes_smp.results.estimates import LIMITS, Summariser
from bayes_smp.results.overview import SUMMARY_FORMAT
from bayes_smp.results.safe_writing import replace_files, require_writable, strict_json
from bayes_smp.studies.base import argument

_ALL_PAIRS = 8  # with more parts than this, each is set against the first alone


@dataclass(frozen=True, eq=False, repr=False)
class Batch:
    """A result for each part that could be fitted, and the reason for each that could not."""

    results: Mapping[str, Result]
    failures: Mapping[str, str]
    _paired: bool = False

    def __repr__(self) -> str:
        return f"<Batch: {len(self.results)} fitted, {len(self.failures)} failed>\n{self.summary().to_string()}"

    def _repr_html_(self) -> str:
        return fragment(
            [
                *batch_blocks(self.to_dict()),
                *(f"{name} was not fitted: {why}" for name, why in self.failures.items()),
            ]
        )

    def _draws(self, name: str) -> dict[str, Floats]:
        """Of each index; where there is none, of each state's share."""
        posterior = self.results[name]._posterior
        indices = posterior.study.indices or {state: (state,) for state in posterior.process.states}
        return {
            index: posterior.process.index(states)
            for index, states in indices.items()
            if posterior.process.has_long_run
        }

    def summary(self) -> pd.DataFrame:
        """Each part's indices."""
        rows = []
        for name, result in self.results.items():
            posterior = result._posterior
            about = {
                "units": len(posterior.log.units) if posterior.log else None,
                "model": pooling_of(posterior) if posterior.log else None,
                "warnings": len(result.warnings),
            }
            rows += [
                {"part": name, "index": index, **posterior.summariser.limits(draws), **about}
                for index, draws in self._draws(name).items()
            ]
        return pd.DataFrame(
            rows, columns=["part", "index", *LIMITS, "units", "model", "warnings"]
        ).set_index(["part", "index"])

    def differences(self) -> pd.DataFrame:
        """Each index in one part minus the same in an earlier one, and the chance that this is positive."""
        draws, rng, rows = (
            {name: self._draws(name) for name in self.results},
            np.random.default_rng(0),
            [],
        )
        names = list(draws)
        for base, other in (
            combinations(names, 2)
            if len(names) <= _ALL_PAIRS
            else [(names[0], name) for name in names[1:]]
        ):
            for index in (index for index in draws[other] if index in draws[base]):
                one, two = draws[base][index], draws[other][index]
                size = max(one.size, two.size)
                # Parts share a seed, so their draws are shuffled apart, unless they are paired by design.
                gap = np.resize(two, size) - np.resize(
                    one if self._paired else rng.permutation(one), size
                )
                known = min(one.size, two.size) > 1
                limits = Summariser(1, self.results[base]._posterior.study.level).limits(
                    gap if known else gap.mean(keepdims=True)
                )
                rows.append(
                    {
                        "part": other,
                        "against": base,
                        "index": index,
                        **limits,
                        "chance_positive": float((gap > 0).mean()) if known else None,
                    }
                )
        return pd.DataFrame(
            rows, columns=["part", "against", "index", *LIMITS, "chance_positive"]
        ).set_index(["part", "against", "index"])

    def to_dict(self) -> dict[str, Any]:
        """The content of comparison.json."""
        summaries = {name: result.to_dict() for name, result in self.results.items()}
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


def fit_batch(
    data: Input,
    *,
    by: str | None = None,
    split: Any = None,
    out: str | Path | None = None,
    scheduler: Any = None,
    report: bool = True,
    progress: bool = False,
    **options: Any,
) -> Batch:
    """Fit each group of the column `by`, or the periods before and after `split`, or each study in a list.

    With `out`, each result is saved as it is made, and a batch that is run again resumes. `scheduler` is a Dask
    client or the address of a cluster. The other keywords are those of `fit`.
    """
    weights_seed = None
    if by is not None and split is not None:
        raise InputError("Give --by or --split, not both.")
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
            "A batch needs a list of studies, a column in `by`, or a time in `split`. Give one."
        )
    if out:
        require_writable(Path(out))
    with shown_progress(progress) as shown:
        results, failures = run_parts(
            divided, weights_seed, Path(out) if out else None, scheduler, shown, report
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
