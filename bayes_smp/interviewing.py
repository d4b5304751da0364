"""Asking an export's owner what it means, and writing the study that says so."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Unpack

from bayes_smp._shared.spelling import options as spelled
from bayes_smp.data.inputs import Plan, Prepared, matched, plan_for
from bayes_smp.data.log import Log
from bayes_smp.data.periods import longest_stays, sketch
from bayes_smp.data.reading.meaning.owner_questions import OF_DATES, always_asked, typed_settings
from bayes_smp.data.reading.meaning.rivals import TOPICS
from bayes_smp.data.reading.resolving import (
    LoadedSource,
    Resolved,
    question_on,
    resolve,
    settled,
    with_warnings_only,
)
from bayes_smp.data.reading.tables import Source
from bayes_smp.errors import Choice, InputError, Question
from bayes_smp.inference.overview import overview
from bayes_smp.report.fit_blocks import review_blocks
from bayes_smp.report.printing import as_text, with_warnings
from bayes_smp.study.options import check_names
from bayes_smp.study.refusals import refusal
from bayes_smp.study.settings import FitOptions
from bayes_smp.study.signatures import public, public_methods
from bayes_smp.study_files import save_study

_NEED_AN_INDEX = ("exclude", "target", "targets")


class Answer(NamedTuple):
    """A question that was put, and the choice that was made."""

    question: Question
    choice: Choice

    @property
    def asked(self) -> str:
        """The question alone, without the fault that raised it."""
        return self.question.text.rpartition(". ")[2]


@public_methods
@dataclass(frozen=True, eq=False, repr=False)
class Interview:
    """The questions about an export, and the answers so far. Each answer gives a new interview.

    Examples
    --------
    >>> asked = smp.interview("police-car")
    >>> [question.topic for question in asked.questions]
    ['units', 'dates']
    """

    _data: Source
    _options: Mapping[str, Any]
    _loaded: LoadedSource
    answers: tuple[Answer, ...] = ()
    _reopened: Question | None = None

    def __repr__(self) -> str:
        if self.questions:
            first = self.questions[0]
            choices = [f"{n}. {choice.label}" for n, choice in enumerate(first.choices, start=1)]
            return as_text([first.text, *choices])
        content = self.to_dict()
        return as_text(with_warnings(review_blocks(content), content))

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords that were given, with those that the answers stand for."""
        settings = {name: value for name, value in self._options.items() if value is not None}
        for answer in self.answers:
            settings |= answer.choice.settings
        return settings

    @cached_property
    def _plan(self) -> Plan:
        return _plan_so_far(self._data, self.settings)

    @cached_property
    def _outcome(self) -> Resolved | InputError:
        """The reading so far, or the error whose question it waits for."""
        plan = self._plan
        try:
            resolved = resolve(self._loaded, plan.reading, offers_all=True)
        except InputError as error:
            if error.question is None or any(error.question == each for each, _ in self.answers):
                raise
            return error
        matched(plan.study, resolved.log)
        return resolved

    @cached_property
    def questions(self) -> tuple[Question, ...]:
        """The open questions, in the order in which to answer them. An answer may raise more."""
        if self._reopened:
            return (self._reopened,)
        outcome = self._outcome
        if isinstance(outcome, InputError):
            assert outcome.question
            return (replace(outcome.question, text=f"{outcome} {outcome.question.text}"),)
        answered = {answer.question.topic for answer in self.answers}
        doubts = [
            caution.question
            for caution in outcome.log.account.cautions
            if caution.question
            and caution.code not in OF_DATES
            and caution.question.topic not in answered
        ]
        return (*doubts, *always_asked(outcome, self._plan.reading))

    @property
    def log(self) -> Log:
        """The log as the answers so far read it."""
        return self._prepared.require_log("An interview")

    @property
    def _resolved(self) -> Resolved:
        if isinstance(self._outcome, InputError):
            raise self._outcome
        return self._outcome

    @cached_property
    def _prepared(self) -> Prepared:
        return matched(self._plan.study, with_warnings_only(self._resolved.log))

    def answer(self, choice: int | str | Choice = 1) -> "Interview":
        """Answer the first open question.

        Parameters
        ----------
        choice : int, str or Choice
            One of its choices or that choice's number, from 1; or text, where its `typed` allows.

        Returns
        -------
        Interview

        Examples
        --------
        >>> smp.interview("police-car").answer(1).settings
        {'units': 1}
        """
        if not self.questions:
            raise InputError("No question is open. Save the study, or go back to an answer.")
        question = self.questions[0]
        if not isinstance(choice, Choice):
            text = str(choice).strip()
            if text.isdecimal() and 1 <= int(text) <= len(question.choices):
                choice = question.choices[int(text) - 1]
            else:
                choice = Choice(text, typed_settings(question, text))
        answered = replace(self, answers=(*self.answers, Answer(question, choice)), _reopened=None)
        _ = answered.questions  # An answer that does not work is refused now, and not later.
        return answered

    def with_first_choices(self) -> "Interview":
        """Answer every question with its first choice, or the first that works.

        Examples
        --------
        >>> smp.interview("police-car").with_first_choices().questions
        ()
        """
        if not self.questions:
            return self
        errors = []
        for choice in self.questions[0].choices:
            try:
                return self.answer(choice).with_first_choices()
            except InputError as error:
                errors.append(error)
        raise errors[0]

    @property
    def topics(self) -> dict[str, str]:
        """The questions that `back` can return to, by topic. Some were settled without asking."""
        asked = {each.question.topic: each.asked for each in self.answers}
        return {question.topic: question.text for question in self._unasked()} | asked

    def _unasked(self) -> Iterator[Question]:
        rivals = None if isinstance(self._outcome, InputError) else self._outcome.rivals
        for topic in TOPICS if rivals else ():
            assert rivals
            if len(others := rivals.offered(topic)) > 1:
                yield rivals.question(topic, others)

    def back(self, topic: str | None = None) -> "Interview":
        """Take back the last answer, or that on one of `topics` and all that came after it.

        Examples
        --------
        >>> smp.interview("police-car").answer(1).back().settings
        {}
        """
        asked = [answer.question.topic for answer in self.answers]
        if topic is None:
            kept = self.answers if self._reopened else self.answers[:-1]
            return replace(self, answers=kept, _reopened=None)
        if topic in asked:
            position = asked.index(topic)
            question = self.answers[position].question
            return replace(self, answers=self.answers[:position], _reopened=question)
        if topic not in self.topics:
            raise InputError(f"There is no topic {topic!r}. Choose from {list(self.topics)}.")
        # The answers on later topics were those of another reading.
        later = [*list(TOPICS)[list(TOPICS).index(topic) :], "units", "dates", "ready"]
        kept = tuple(each for each in self.answers if each.question.topic not in later)
        earlier = replace(self, answers=kept, _reopened=None)
        rivals = earlier._resolved.rivals
        assert rivals
        question, _ = question_on(rivals, topic, rivals.offered(topic))
        return replace(earlier, _reopened=question)

    def to_dict(self) -> dict[str, Any]:
        """Return what `bayes-smp init --json` prints.

        Examples
        --------
        >>> smp.interview("police-car").to_dict()["questions"][0]["choices"][0]["settings"]
        {'units': 1}
        """
        content: dict[str, Any] = {
            "questions": [question.to_dict() for question in self.questions],
            "answers": [
                {"topic": question.topic, "text": question.text, **choice.to_dict()}
                for question, choice in self.answers
            ],
        }
        if isinstance(self._outcome, InputError):
            return content
        study = self._prepared.study
        log = self.log
        answered = [answer.question for answer in self.answers]
        cautions = [each for each in log.account.cautions if each.question not in answered]
        ready = [name for index in study.indices.values() for name in index.states]
        review = {"sketch": sketch(log), "longest": longest_stays(log, leaving_out=ready)}
        return content | overview(study, log, cautions) | review

    def save(self, path: str | Path) -> Path:
        """Write the study file, with the answers and a comment on each setting.

        Examples
        --------
        >>> saved = smp.interview("police-car").with_first_choices().save("car.toml")
        """
        remarks = [
            f"{each.asked} {each.choice.label}"
            + (f" ({spelled(each.choice.settings)})" if each.choice.settings else "")
            for each in self.answers
        ]
        study = settled(self._resolved)
        save_study(Path(path), self._data, self.settings, study, remarks)
        return Path(path)


def _plan_so_far(data: Source, settings: Mapping[str, Any]) -> Plan:
    """Hold back the settings that need an index, until the ready states have been named."""
    others = {name: value for name, value in settings.items() if name not in _NEED_AN_INDEX}
    plan = plan_for(data, others)
    return plan_for(data, settings) if plan.study.indices else plan


@public
def interview(data: Source, **options: Unpack[FitOptions]) -> Interview:
    """Begin to ask what an export means, as `bayes-smp init` does.

    Parameters
    ----------
    data : DataFrame, path or list of paths
        The export, or a study file that names it.
    **options
        The settings under Other Parameters, which answer questions in advance.

    Returns
    -------
    Interview
        Its `questions` are data, each with `choices` and the `settings` that they stand for.

    Examples
    --------
    >>> log = smp.interview("police-car").with_first_choices().log
    """
    check_names(options)
    files = _plan_so_far(data, options).files
    if files is None:
        raise refusal("no-log", "An interview")
    asked = Interview(data, options, LoadedSource(files))
    _ = asked.questions
    return asked
