"""A posterior with every question that it answers.

To add a question, write its function in `questions/`, and a method that calls it in the class of
its topic here.
"""

import copy
from typing import Any

from bayes_smp.answers.about_changes import ChangeAnswers
from bayes_smp.answers.about_evidence import EvidenceAnswers
from bayes_smp.answers.about_fleets import FleetAnswers
from bayes_smp.answers.about_long_run import LongRunAnswers
from bayes_smp.answers.about_periods import PeriodAnswers
from bayes_smp.answers.about_quantiles import QuantileAnswers
from bayes_smp.answers.about_time import TimeAnswers
from bayes_smp.arrays import Floats
from bayes_smp.results.posterior import Posterior


class Answers(
    LongRunAnswers,
    TimeAnswers,
    QuantileAnswers,
    PeriodAnswers,
    ChangeAnswers,
    FleetAnswers,
    EvidenceAnswers,
):
    """A posterior with the questions that it answers."""


def posterior_of(result: Answers) -> Posterior:
    """Return the draws behind a result, for the package's own plots, pages and commands."""
    return result._posterior


def estimates_of(result: Answers) -> dict[str, Any]:
    """Return a copy of the summary without its parts about periods, which take a while."""
    return copy.deepcopy(result._estimates)


def coming_shares_of(result: Answers) -> Floats | None:
    """Return the futures behind the summary's coming period, if it has one."""
    _ = result._content
    return result._dated[0].coming_shares
