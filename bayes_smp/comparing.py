"""Comparing the number of components and their families, state by state."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import pandas as pd

from bayes_smp._shared.plain import heading_of
from bayes_smp._shared.progress import Progress, silent
from bayes_smp.data.inputs import Input, Prepared, prepare
from bayes_smp.fitting import raise_warnings
from bayes_smp.inference.component_counts import fit_component_counts
from bayes_smp.questions.answers import estimates_of
from bayes_smp.questions.comparison import compare_state
from bayes_smp.report.evidence_blocks import comparison_blocks
from bayes_smp.report.markup import fragment
from bayes_smp.report.terminal import shown_progress
from bayes_smp.result import Result
from bayes_smp.study.settings import FitOptions
from bayes_smp.study.signatures import public
from bayes_smp.study.values import as_list


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` found. `result` is the fit that averages over all counts and families.

    Examples
    --------
    >>> averaged = comparison.result
    """

    result: Result
    _content: dict[str, Any]

    def __repr__(self) -> str:
        return "\n".join(f"{state}: {sentence}" for state, sentence in self.verdicts.items())

    def _repr_html_(self) -> str:
        return fragment(comparison_blocks(self._content))

    def to_dict(self) -> dict[str, Any]:
        """Return what `bayes-smp compare --json` prints.

        Examples
        --------
        >>> list(comparison.to_dict()["states"])
        ['down']
        """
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
        """One sentence for each state.

        Examples
        --------
        >>> len(comparison.verdicts) > 0
        True
        """
        return {name: state["verdict"] for name, state in self._content["states"].items()}

    @property
    def components(self) -> pd.DataFrame:
        """Each count's prior and posterior probability, and Bayes factor against the likeliest.

        Examples
        --------
        >>> len(comparison.components) > 0
        True
        """
        return self._table("components", "components")

    @property
    def families(self) -> pd.DataFrame:
        """The probability that a stay comes from a component of each family.

        Examples
        --------
        >>> len(comparison.families) > 0
        True
        """
        return self._table("families", "family")

    @property
    def peaks(self) -> pd.DataFrame:
        """The posterior of the number of peaks in the density of log time.

        Examples
        --------
        >>> len(comparison.peaks) > 0
        True
        """
        return self._table("peaks", "peaks")

    @property
    def loo(self) -> pd.DataFrame:
        """PSIS-LOO for each count and family. A candidate that failed has a reason and no rank.

        Examples
        --------
        >>> len(comparison.loo) > 0
        True
        """
        return self._table("loo", "components", "family")

    @property
    def effects(self) -> pd.DataFrame:
        """The state's mean time and each index, with the state held at each count.

        Examples
        --------
        >>> len(comparison.effects) > 0
        True
        """
        return self._table("effects", "components")


@public
def compare(
    data: Input,
    *,
    only: str | Sequence[str] | None = None,
    progress: bool = False,
    **options: Unpack[FitOptions],
) -> Comparison:
    """Compare component counts and families, state by state.

    The counts run up to `max_components`, or to `components`, which means the same here.

    Parameters
    ----------
    data : Log, DataFrame, path or list of paths
        A log or its files, a study file, or a bundled study's name.
    only : str or list of str
        The states to compare. Default: all.
    progress : bool
        Whether to show progress on standard error.
    **options
        The settings under Other Parameters. None leaves a setting as it is.

    Returns
    -------
    Comparison
        The verdicts, and the tables behind them.

    Examples
    --------
    >>> list(smp.compare(log, only="down", max_components=2).verdicts)
    ['down']
    """
    prepared = prepare(data, options)
    with shown_progress(progress) as report:
        comparison = compare_prepared(prepared, only, report)
    raise_warnings(comparison.result)
    return comparison


def compare_prepared(
    prepared: Prepared,
    only: str | Sequence[str] | None = None,
    progress: Progress = silent,
    thorough: bool = True,
) -> Comparison:
    """Compare an input that has been read. Unless `thorough`, the families are not fitted apart."""
    fits = fit_component_counts(prepared, as_list(only) or (), progress, thorough)
    result = Result(fits.posterior)
    summary = estimates_of(result)
    content = heading_of(summary)
    content["indices"] = summary["indices"]
    content["states"] = {
        name: compare_state(fits.posterior, name, candidates)
        for name, candidates in fits.candidates.items()
    }
    content["warnings"] += [caution.to_dict() for caution in fits.cautions]
    return Comparison(result, content)
