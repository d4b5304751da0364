"""The answers about the past, gathered as the command `history` gathers them."""

import copy
from dataclasses import dataclass
from typing import Any

from bayes_smp.answers.asking import Answers, estimates_of, posterior_of
from bayes_smp.api.printing import as_text, with_warnings
from bayes_smp.plain import heading_of
from bayes_smp.questions import period_summary
from bayes_smp.report.markup import fragment
from bayes_smp.report.period_blocks import history_blocks


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """What `Result.history` found. It shows itself as tables.

    Examples
    --------
    >>> text = repr(fleet.history("week"))
    """

    _answer: dict[str, Any]

    def __repr__(self) -> str:
        return as_text(with_warnings(history_blocks(self._answer), self._answer))

    def _repr_html_(self) -> str:
        return fragment(with_warnings(history_blocks(self._answer), self._answer))

    def to_dict(self) -> dict[str, Any]:
        """Return what `bayes-smp history --json` prints.

        Examples
        --------
        >>> "periods" in fleet.history("week").to_dict()
        True
        """
        return copy.deepcopy(self._answer)


class Histories(Answers):
    """The method of a result that gathers what happened."""

    def history(self, period: str | float | None = None, index: str | None = None) -> History:
        """Show each past period, and say whether things are getting worse.

        Parameters
        ----------
        period : str or float
            As in `by_period`.
        index : str
            The index to ask about. Default: the first.

        Returns
        -------
        History
            The rows of `by_period`, and the change of the level with its interval, the likely date
            of any step, and its split into more outages and longer ones, state by state.

        Examples
        --------
        >>> fleet.history().to_dict()["index"]
        'readiness'
        """
        parts, cautions = period_summary.history(posterior_of(self), period, index)
        summary = estimates_of(self)
        summary["warnings"] += [caution.to_dict() for caution in cautions]
        return History({**heading_of(summary), **parts})
