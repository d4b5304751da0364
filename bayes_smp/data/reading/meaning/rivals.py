"""The readings of a table in order of their score, and the questions that tell them apart."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from bayes_smp._shared.spelling import option, unlisted
from bayes_smp.data.reading.meaning import wide_proposals
from bayes_smp.data.reading.meaning.profiles import Sample
from bayes_smp.data.reading.meaning.proposals import MEANINGS, MOMENTS, LongTable, Proposal
from bayes_smp.data.reading.roles import NO_COLUMN, ROLES
from bayes_smp.data.reading.tables import FILE_COLUMN, Table
from bayes_smp.errors import Choice, InputError, Question, listing
from bayes_smp.study.schema import Study

CLOSE = 2.0  # Within so many points of the best, a reading is as likely, and the owner must choose.
NEAR = 4.0  # Within so many, it is worth a warning, and `init` asks.
_SURE = 8.0  # With fewer, neither the headers nor the values vouch for a reading.
_MOST_CHOICES = 5

# What each question settles, in the order in which they are asked.
TOPICS = {
    "rows": (),
    "times": ("start", "date", "end", "end_date", "duration", "age", "between", "input_unit"),
    "unit": ("unit",),
    "state": ("state", "previous_state", "next_state", "where"),
    "ending": ("ended", "censored", "mode"),
    "count": ("count",),
}
_QUESTIONS = {
    "rows": "What is a row?",
    "times": "Which columns say when, and for how long?",
    "unit": "Which column names the machine, vehicle or line whose readiness you measure?",
    "state": "Which column holds the state?",
    "ending": "Which column says whether a row had ended?",
    "count": "Does a row stand for several like it?",
}
_ROWS_ARE = {
    MOMENTS: "The state at a moment: a change, a poll or an inspection",
    "intervals": "A stay in a state; nobody watched between the rows",
    "outages": "An outage; the unit is up between the rows",
    "daily": "A stop on that day; the unit is up the rest of the time",
    "shifts": "A shift, with the time that was lost in it",
    "durations": "A stay in a state, in order and with no clock",
    "lives": "A life, which ended in failure or still goes on",
    "checks": "A life that ended between two checks",
    "wide": "A moment, with a column for each unit",
    "totals": "A period, with the total time in each state",
}
_ROLE_IS = {
    "start": "from {}",
    "date": "on {}",
    "end": "until {}",
    "end_date": "on {}",
    "duration": "lasting {}",
    "age": "from the age {}",
    "between": "between {}",
    "input_unit": "with numbers in {}",
    "unit": "{}",
    "state": "{}",
    "previous_state": "after {}",
    "next_state": "followed by {}",
    "where": "where {}",
    "ended": "{} is yes where it had ended",
    "censored": "{} is yes where it had not",
    "mode": "{} says how, and is empty where it had not",
    "count": "{} says how many",
}
_TYPED = {
    "times": "the columns, such as 'start=A, end=B' or 'duration=C'",
    "unit": "another column's name",
    "state": "another column's name",
    "count": "another column's name",
}
_WITHOUT = {
    "unit": "None: all rows are one unit's, or each life is its own",
    "ending": "None",
    "count": "No",
}


@dataclass(frozen=True)
class Rivals:
    """A table's readings, the best first."""

    sample: Sample
    ranked: list[Proposal]

    @classmethod
    def of(cls, table: Table, study: Study) -> "Rivals":
        """Score every reading that the table and the user's settings allow."""
        long = LongTable(Sample(table, study))
        found = list(wide_proposals.totals(long))
        if not study.log.time_in:
            found += long.proposals()
            found += [*wide_proposals.unit_columns(long), *wide_proposals.streams(long)]
        if study.log.layout:
            found = [each for each in found if each.meaning in MEANINGS[study.log.layout]]
        if not found:
            raise InputError(
                f"{table.source}: {_what_is_missing(long)} The columns are "
                f"{listing(table.cells.columns, 20)}."
            )
        return cls(long.sample, sorted(found, key=lambda each: -each.points))

    @property
    def best(self) -> Proposal:
        """The reading with the most points."""
        return self.ranked[0]

    @property
    def is_sure(self) -> bool:
        """Whether the best reading would be believable even without a rival."""
        return bool(self.sample.study.log.layout) or self.best.points - self.best.of_units >= _SURE

    def on(self, topic: str, within: float) -> list[Proposal]:
        """List the best reading for each answer on a topic, if it is within so many points."""
        least = self.best.points - within
        return [each for each in self._answers(topic) if each.points > least][:_MOST_CHOICES]

    def offered(self, topic: str) -> list[Proposal]:
        """List what an interview offers: each meaning of the rows, and always a lone unit."""
        answers = self._answers(topic)
        unlikely = answers[_MOST_CHOICES:]
        if topic != "rows":
            unlikely = [e for e in unlikely if topic == "unit" and "unit" not in e.settings]
        return [*answers[:_MOST_CHOICES], *unlikely]

    def _answers(self, topic: str) -> list[Proposal]:
        """List the best reading for each answer, of those that agree on the earlier topics."""
        earlier = list(TOPICS)[: list(TOPICS).index(topic)]
        settled = [_answer(self.best, other) for other in earlier]
        found: dict[object, Proposal] = {}
        for each in self.ranked:
            if all(_answer(each, t) == answer for t, answer in zip(earlier, settled, strict=True)):
                found.setdefault(_answer(each, topic), each)
        return list(found.values())

    def question(self, topic: str, rivals: list[Proposal]) -> Question:
        """Ask which of these readings is meant, beside the cells that they use."""
        used = {key for each in (self.best, *rivals) for key in each.settings}
        keys = [key for key in TOPICS[topic] if key in used]
        choices = [Choice(_label(each, topic), _settling(each, topic, keys)) for each in rivals]
        shown = [h for each in rivals for h in _headers(each, keys or ROLES, self.sample.table)]
        if topic in ("rows", "ending", "count"):
            shown += list(self.sample.table.cells.columns)
        in_order = [header for header in self.sample.table.cells if header in shown[:7]]
        cells = self.sample.table.shown(in_order)
        return Question(topic, _QUESTIONS[topic], tuple(choices), cells, _TYPED.get(topic, ""))


def _what_is_missing(table: LongTable) -> str:
    if not table.timings:
        return (
            f"no column could hold the times. Name one with {option('start')} or "
            f"{option('duration')}."
        )
    if table.reading.up_state or table.reading.layout in (
        "outages",
        "daily",
        "shifts",
        "intervals",
    ):
        return (
            f"no column could say when each row ends. Name one with {option('end')} or "
            f"{option('duration')}, and any column of states with {option('state')}."
        )
    return f"no column could hold the states. Name one with {option('state')}."


def _answer(proposal: Proposal, topic: str) -> object:
    if topic == "rows":
        return proposal.meaning
    return tuple(str(proposal.settings.get(key)) for key in TOPICS[topic])


def _headers(proposal: Proposal, keys: Any, table: Table) -> Iterator[str]:
    for key in (*keys, "between"):
        value = proposal.settings.get(key, [])
        if isinstance(value, str):
            value = [value] if value in table.cells else unlisted(value)
        yield from (name for name in value if name in table.cells)


def _settling(proposal: Proposal, topic: str, keys: list[str]) -> dict[str, Any]:
    """Return the settings that choose this reading among its rivals on a topic."""
    settings = proposal.settings
    if topic != "rows":
        unplayed = {key: NO_COLUMN for key in keys if key in ROLES}
        return unplayed | {key: settings[key] for key in keys if key in settings}
    if proposal.meaning == "outages":
        return {"layout": "outages"}
    keys = ["layout", "time_in", "total_time", "between"]
    if proposal.meaning in ("lives", "durations", "totals"):
        keys += ["state", "duration", "input_unit"]
    return {key: settings[key] for key in keys if settings.get(key)}


def _label(proposal: Proposal, topic: str) -> str:
    if topic == "rows":
        return _ROWS_ARE[proposal.meaning]
    if proposal.settings.get("unit") == FILE_COLUMN and topic == "unit":
        return "None: each file or sheet is one unit"
    parts = []
    for key in TOPICS[topic]:
        value = proposal.settings.get(key)
        if value and value != NO_COLUMN:
            names = (
                value
                if key == "input_unit"
                else listing([value] if isinstance(value, str) else value)
            )
            parts.append(_ROLE_IS[key].format(names))
    label = " ".join(parts) or _WITHOUT.get(topic, "None")
    return label[0].upper() + label[1:]
