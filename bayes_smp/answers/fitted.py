"""What every topic of questions starts from: a posterior, and its summary."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pandas as pd

from bayes_smp.errors import Caution
from bayes_smp.history.log import Log
from bayes_smp.questions import summary
from bayes_smp.questions.period_summary import DatedSummary, dated_summary
from bayes_smp.questions.units import UnitAnswers
from bayes_smp.results.posterior import Posterior
from bayes_smp.studies.signatures import public_methods

Transitions = Mapping[str, Mapping[str, float]]


@dataclass(frozen=True, eq=False, repr=False)
class Fitted:
    """A posterior. The public methods of each subclass have their arguments' types checked."""

    _posterior: Posterior

    def __init_subclass__(cls) -> None:
        public_methods(cls)

    @property
    def states(self) -> tuple[str, ...]:
        """Return the names of the states.

        Examples
        --------
        >>> result.states[:2]
        ('S1', 'S2')
        """
        return self._posterior.process.states

    @property
    def time_unit(self) -> str:
        """Return the unit of every time in the answers.

        Examples
        --------
        >>> result.with_options(time_unit="min").time_unit
        'min'
        """
        return self._posterior.study.time_unit

    @property
    def log(self) -> Log | None:
        """A copy of the log that was fitted, if the study had one.

        Examples
        --------
        >>> result.log is None
        True
        """
        return copy.deepcopy(self._posterior.log)

    @property
    def warnings(self) -> tuple[Caution, ...]:
        """The reasons to trust this result less; each has a `code`, a `message` and a `state`.

        Examples
        --------
        >>> codes = [caution.code for caution in result.warnings]
        """
        return self._posterior.cautions

    @cached_property
    def _estimates(self) -> dict[str, Any]:
        """The summary without its parts about periods, which need a simulation."""
        return summary.content_of(self._posterior, lambda: self._fleet)

    @cached_property
    def _dated(self) -> list[DatedSummary]:
        """The parts about periods, in a list that is empty until they are first needed."""
        return []

    @property
    def _content(self) -> dict[str, Any]:
        return self._content_with(partial(dated_summary, self._posterior))

    def _content_with(self, dated: Callable[[], DatedSummary]) -> dict[str, Any]:
        """Return the whole summary. `dated` gives its parts about periods, if they are needed."""
        if not self._dated:
            self._dated.append(dated())
        return self._estimates | self._dated[0].content

    @cached_property
    def _fleet(self) -> UnitAnswers:
        return UnitAnswers.of(self._posterior)

    def to_dict(self) -> dict[str, Any]:
        """Return the content of summary.json.

        Examples
        --------
        >>> list(result.to_dict()["indices"])
        ['K_r', 'K_e', 'K_s']
        """
        return copy.deepcopy(self._content)

    def summary(self) -> pd.DataFrame:
        """Summarise each index, each long-run share and each mean stay.

        Returns
        -------
        DataFrame
            A row for each `quantity` and `name`, with `mean`, `median`, `lower` and `upper`, and
            `ess`, `r_hat`, `observed` and `cautions`.

        Examples
        --------
        >>> len(result.summary().loc["share"])
        9
        """
        return summary.summary_table(self._estimates)
