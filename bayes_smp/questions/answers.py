"""A posterior with every question that it answers, and its summary.

To add a question, write a method in the class of its topic.
"""

import copy
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, TypeVar

import pandas as pd

from bayes_smp._shared.arrays import Floats
from bayes_smp.inference.posterior import Posterior
from bayes_smp.questions import summary
from bayes_smp.questions.counts import CountAnswers
from bayes_smp.questions.decisions.plans import DecisionAnswers
from bayes_smp.questions.evidence import EvidenceAnswers
from bayes_smp.questions.hidden import FactorAnswers
from bayes_smp.questions.long_run import LongRunAnswers
from bayes_smp.questions.next_period import NextPeriodAnswers
from bayes_smp.questions.over_time import TimeAnswers
from bayes_smp.questions.past_periods import PastAnswers
from bayes_smp.questions.period_summary import DatedSummary, dated_summary
from bayes_smp.questions.simulation import SimulationAnswers
from bayes_smp.questions.time_quantiles import QuantileAnswers
from bayes_smp.questions.today import TodayAnswers
from bayes_smp.questions.units import FleetAnswers


class Answers(
    DecisionAnswers,
    EvidenceAnswers,
    FactorAnswers,
    LongRunAnswers,
    TimeAnswers,
    QuantileAnswers,
    SimulationAnswers,
    PastAnswers,
    NextPeriodAnswers,
    TodayAnswers,
    CountAnswers,
    FleetAnswers,
):
    """A posterior with the questions that it answers."""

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


AnAnswers = TypeVar("AnAnswers", bound=Answers)


def posterior_of(result: Answers) -> Posterior:
    """Return the draws behind a result, for the package's own plots, pages and commands."""
    return result._posterior


def for_the_future_of(result: AnAnswers) -> AnAnswers:
    """Return the result that questions about the future are asked of, which says why it is."""
    future = result._at_todays_rates
    return result if future is result._posterior else type(result)(future)


def estimates_of(result: Answers) -> dict[str, Any]:
    """Return a copy of the summary without its parts about periods, which take a while."""
    return copy.deepcopy(result._estimates)


def coming_shares_of(result: Answers) -> Floats | None:
    """Return the futures behind the summary's coming period, if it has one."""
    _ = result._content
    return result._dated[0].coming_shares
