"""Comparing the number of components and their families, state by state."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayes_smp.api.fitting import raise_warnings
from bayes_smp.api.result import Result
from bayes_smp.engines.contract import Progress, silent
from bayes_smp.estimation.component_counts import fit_component_counts
from bayes_smp.inputs import Input, Prepared, prepare
from bayes_smp.plain import heading_of
from bayes_smp.questions.comparison import compare_state
from bayes_smp.report.evidence_blocks import comparison_blocks
from bayes_smp.report.markup import fragment
from bayes_smp.report.progress import shown_progress
from bayes_smp.studies.base import as_list


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` found. `result` is the fit that averages over all the counts and families."""

    result: Result
    _content: dict[str, Any]

    def __repr__(self) -> str:
        return "\n".join(f"{state}: {sentence}" for state, sentence in self.verdicts.items())

    def _repr_html_(self) -> str:
        return fragment(comparison_blocks(self._content))

    def to_dict(self) -> dict[str, Any]:
        return copy.deepcopy(self._content)

    def _table(self, part: str, *keys: str) -> pd.DataFrame:
        rows = [
            {"state": name, **row}
            for name, state in self._content["states"].items()
            for row in state[part]
        ]
        return pd.json_normalize(rows).set_index(["state", *keys]) if rows else pd.DataFrame()

    @property
    def verdicts(self) -> dict[str, str]:
        """One sentence for each state."""
        return {name: state["verdict"] for name, state in self._content["states"].items()}

    @property
    def components(self) -> pd.DataFrame:
        """The prior and posterior probability of each count, and its Bayes factor against the likeliest."""
        return self._table("components", "components")

    @property
    def families(self) -> pd.DataFrame:
        """The probability that a spell comes from a component of each family."""
        return self._table("families", "family")

    @property
    def peaks(self) -> pd.DataFrame:
        """The posterior of the number of peaks in the density of log time."""
        return self._table("peaks", "peaks")

    @property
    def loo(self) -> pd.DataFrame:
        """PSIS-LOO for each count and family. A candidate that failed has a reason and no rank."""
        return self._table("loo", "components", "family")

    @property
    def effects(self) -> pd.DataFrame:
        """The state's mean time and each index, with the state held at each count."""
        return self._table("effects", "components")


def compare(
    data: Input, *, only: Sequence[str] | None = None, progress: bool = False, **options: Any
) -> Comparison:
    """Compare component counts and families, for every state or `only` some. The keywords are those of `fit`.

    The counts run up to `max_components`, or to `components`, which means the same here.
    """
    prepared = prepare(data, options)
    with shown_progress(progress) as report:
        comparison = compare_prepared(prepared, only, report)
    raise_warnings(comparison.result)
    return comparison


def compare_prepared(
    prepared: Prepared, only: Sequence[str] | None = None, progress: Progress = silent
) -> Comparison:
    fits = fit_component_counts(prepared, as_list(only) or (), progress)
    result = Result(fits.posterior)
    summary = result.to_dict()
    content = heading_of(summary)
    content["indices"] = summary["indices"]
    content["states"] = {
        name: compare_state(fits.posterior, name, candidates)
        for name, candidates in fits.candidates.items()
    }
    content["warnings"] += [caution.to_dict() for caution in fits.cautions]
    return Comparison(result, content)
