"""`init`: the interview at a terminal, or with piped answers."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from bayes_smp._shared.spelling import as_word, options
from bayes_smp.cli.flags import (
    ABSORBING,
    COMMON,
    INDICES,
    PERIOD,
    READING,
    InputArgument,
    JsonFlag,
    to_options,
    with_flags,
)
from bayes_smp.cli.output import answer
from bayes_smp.errors import Choice, InputError, Question
from bayes_smp.report import fit_blocks, terminal

if TYPE_CHECKING:
    from bayes_smp.interviewing import Interview

_BACK = ("b", "back")


@with_flags(COMMON, PERIOD, INDICES, READING, ABSORBING)
def init(
    source: InputArgument,
    save: Annotated[
        Path | None,
        Option(metavar="FILE", help="The study file to write. Default: INPUT's name with .toml."),
    ] = None,
    yes: Annotated[bool, Option("--yes", help="Take each first choice, and list them.")] = False,
    as_json: JsonFlag = False,
    **flags: Any,
) -> None:
    """Ask what an export means, and write the study file that `fit` takes."""
    from bayes_smp.interviewing import interview
    from bayes_smp.study_files import files_of

    settings = to_options(flags)
    name = Path(source[0]).name.partition(".")[0].strip("-*?") or "study"
    path = save or Path(f"{name}.toml")
    if save or not as_json:
        files_of(path, source)
    asked = interview(source, **settings)
    if yes:
        asked = asked.with_first_choices()
        for question, choice in asked.answers:
            terminal.tell(f"{question.text} {choice.label} ({options(choice.settings)})")
    elif not as_json:
        asked = _conversation(asked)
    closing = ""
    if not asked.questions and (save or not as_json):
        asked.save(path)
        closing = f"Wrote {path}. Next: bayes-smp fit {as_word(path)}"
    if yes or as_json:
        answer(asked.to_dict(), fit_blocks.review_blocks, as_json, closing)
    else:
        terminal.tell(closing)


def _conversation(asked: "Interview") -> "Interview":
    """Ask until no question is open and the owner agrees with the outcome."""
    while True:
        question = asked.questions[0] if asked.questions else _review(asked)
        terminal.pose(question)
        text = _typed(question, may_go_back=bool(asked.answers), is_needed=bool(asked.questions))
        try:
            if text.casefold() in _BACK:
                asked = asked.back()
            elif asked.questions:
                asked = asked.answer(text)
            elif text.casefold() in ("1", "y", "yes"):
                return asked
            else:
                asked = asked.back(_topic_chosen(asked, text))
        except InputError as error:
            if not sys.stdin.isatty():  # The later answers would go to the wrong questions.
                raise InputError(f"The answer {text!r} does not work. {error}") from None
            terminal.tell(str(error), "That does not work. ", "yellow")


def _review(asked: "Interview") -> Question:
    """Show what the answers come to, and return the question whether that is right."""
    terminal.tell("")
    answer(asked.to_dict(), fit_blocks.review_blocks, as_json=False)
    changes = [Choice(f"No. {text}", {}) for text in asked.topics.values()]
    return Question("review", "Is that right?", (Choice("Yes, save it", {}), *changes))


def _topic_chosen(asked: "Interview", text: str) -> str:
    topics = list(asked.topics)
    if not (text.isdecimal() and 2 <= int(text) <= len(topics) + 1):
        raise InputError(f"Give a number from 1 to {len(topics) + 1}.")
    return topics[int(text) - 2]


def _typed(question: Question, may_go_back: bool, is_needed: bool) -> str:
    """Read one answer. An empty line takes the first choice."""
    ways = ["Enter for 1"]
    if question.typed:
        ways.append(question.typed)
    if may_go_back:
        ways.append("b to go back")
    print(f"Your answer ({'; '.join(ways)}): ", end="", file=sys.stderr, flush=True)
    line = sys.stdin.readline()
    if not sys.stdin.isatty():
        terminal.tell(line.strip())
    if not line and (is_needed or sys.stdin.isatty()):
        raise InputError(
            "The answers ended before the questions did, so nothing was saved. Give one on each "
            "line, or take every first choice with --yes."
        )
    return line.strip().lstrip("\ufeff") or "1"
