"""A posterior with every question that it answers.

To add a question, write its function in `questions/`, and a method that calls it in the class of
its topic here.
"""

from bayes_smp.answers.about_changes import ChangeAnswers
from bayes_smp.answers.about_evidence import EvidenceAnswers
from bayes_smp.answers.about_fleets import FleetAnswers
from bayes_smp.answers.about_long_run import LongRunAnswers
from bayes_smp.answers.about_time import TimeAnswers
from bayes_smp.results.posterior import Posterior


class Answers(LongRunAnswers, TimeAnswers, ChangeAnswers, FleetAnswers, EvidenceAnswers):
    """A posterior with the questions that it answers."""


def posterior_of(result: Answers) -> Posterior:
    """Return the draws behind a result, for the package's own plots, pages and commands."""
    return result._posterior
