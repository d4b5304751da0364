"""From a source and the user's settings to one reading, or to the question that it waits for.

The best-scored reading is carried out. Where a close rival gives another answer, or a cell could
mean two things, the reading stops with a question. `check`, `fit` and `init` all go through here.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayes_smp._shared.spelling import on_command_line, option, options
from bayes_smp.data.log import Log
from bayes_smp.data.reading import limits
from bayes_smp.data.reading.cell_values import read_names
from bayes_smp.data.reading.conditions import matching_rows
from bayes_smp.data.reading.dates import ORDERS
from bayes_smp.data.reading.lifetimes import LIVES
from bayes_smp.data.reading.meaning import follow_ups
from bayes_smp.data.reading.meaning.proposals import MOMENTS, Proposal
from bayes_smp.data.reading.meaning.rivals import CLOSE, NEAR, TOPICS, Rivals
from bayes_smp.data.reading.reader import LAYOUTS, Carried, carry_out, with_reading
from bayes_smp.data.reading.roster import as_one_row
from bayes_smp.data.reading.tables import (
    EmptyLog,
    Source,
    Table,
    filled_down,
    find_header,
    load_table,
)
from bayes_smp.data.reading.timeline import IMPLIED
from bayes_smp.data.reading.typed_rows import Rows
from bayes_smp.errors import (
    Caution,
    Choice,
    InputError,
    Question,
    Settings,
    counted,
    require_known,
)
from bayes_smp.study.options import with_options
from bayes_smp.study.schema import Reading, Study

# The settings that decide which cells a source yields, and under which headers.
_OF_LOADING = ("sheet", "encoding", "separator", "columns")
# These are of the whole log, and may leave nothing of a sample.
_OF_THE_WHOLE = {"window": None, "as_of": None, "skip": (), "roster": None, "units": None}
_MOST_STEPS = 10
_MOST_NAMES = 1000  # of units that a study lists. A larger fleet gains some every month.
_SAME_SHARE = 1e-3
_SAME_AMOUNT = 0.02  # of the time, or of the number of stays
_CODE_OF_TOPIC = {
    "rows": "outage-list",
    "unit": "unit-guessed",
    "ending": "event-flag",
    "input_unit": "time-format",
}


class LoadedSource:
    """A source that is loaded once, however often it is read with other settings."""

    def __init__(self, source: Source | Table) -> None:
        self._source = source
        self._tables: dict[tuple[object, ...], Table] = {}

    def table(self, reading: Reading) -> Table:
        """Return the cells as filed, with notes of their own."""
        require_known(filter(None, [reading.layout]), LAYOUTS, option("layout"), kind="layout")
        settings = tuple(getattr(reading, name) for name in _OF_LOADING)
        if isinstance(self._source, Table):
            self._tables[settings] = self._source
        elif settings not in self._tables:
            self._tables[settings] = load_table(self._source, reading)
        table = self._tables[settings]
        return replace(table, notes=table.notes.copy())


class Resolved(NamedTuple):
    """A log, the complete settings that gave it, and the readings that it was chosen from."""

    log: Log
    study: Study
    rivals: Rivals | None = None
    rows: Rows | None = None


@dataclass(frozen=True)
class _Outcome:
    """What a reading comes to: the state that holds most time, and its share and ended stays."""

    log: Log

    @property
    def figures(self) -> tuple[float, float, float]:
        """The share, the whole time and the number of ended stays."""
        table = self.log.summary()
        most = table.iloc[int(self.log.time_by_state.argmax())]
        return most["observed_share"], table["time"].sum(), most["visits"] - most["censored"]

    def agrees_with(self, other: "_Outcome") -> bool:
        """Tell whether a user would take the two for the same answer."""
        share, *amounts = self.figures
        other_share, *other_amounts = other.figures
        has_same_amounts = np.allclose(amounts, other_amounts, rtol=_SAME_AMOUNT)
        return bool(abs(share - other_share) < _SAME_SHARE and has_same_amounts)

    def __str__(self) -> str:
        share, _, ended = self.figures
        state = self.log.states[int(self.log.time_by_state.argmax())]
        units = counted(self.log.unit_total, "unit")
        return f"{units}, {share:.1%} in {state!r}, which ends {counted(ended, 'time')}"


def resolve(source: LoadedSource, told: Study, offers_all: bool = False) -> Resolved:
    """Read a log, or raise the error that holds the next question.

    With `offers_all`, such a question has the unlikely readings among its choices too.
    """
    try:
        table = source.table(told.log)
    except EmptyLog as empty:
        return Resolved(_log_without_outages(empty, told), told)
    rivals = None
    study = told
    doubts: list[Caution] = []
    if not told.log.complete:
        rivals = rivals_of(table, told)
        doubts += _doubts_among(rivals, offers_all)
        study = completed(told, rivals.best)
    study, carried, of_cells = _carried_out(table, study, told)
    doubts += [*of_cells, *follow_ups.of_outcome(carried.log, carried.rows, told)]
    for each in doubts:
        if each.code == "repeated-hour" and each.question:
            _stop_if_it_matters(each, each.question, table, study, carried.log)
    log = carried.log
    account = replace(log.account, cautions=[*doubts, *log.account.cautions])
    return Resolved(replace(log, account=account), study, rivals, carried.rows)


def settled(resolved: Resolved) -> Study:
    """Return the study that reads later exports as this one was read, and knows its names."""
    log = resolved.log
    reading = resolved.study.log
    known: dict[str, object] = {"state_names": log.states}
    if resolved.rows is None:  # There is no row yet to show what the columns are.
        return resolved.study
    if "unit" in log.account.columns and log.spells["start"].notna().all():
        names = tuple(resolved.rows.unit.categories)
        known["unit_names"] = names if len(names) <= _MOST_NAMES else ()
    if not reading.layout and log.account.layout in ("changes", "samples", "inspections"):
        known["layout"] = log.account.layout
    for order, words in ORDERS.items():
        if log.account.choices.get("date order") == words:
            known["date_order"] = order
    return _with_final_states(with_reading(resolved.study, **known), log)


def _with_final_states(study: Study, log: Log) -> Study:
    """Declare the states in which lives end, unless the user has said something of them."""
    if study.log.layout != LIVES:
        return study
    unvisited = log.summary().query("visits == 0").index
    final = [name for name in unvisited if name not in study.states]
    return with_options(study, {"absorbing": final}) if final else study


def rivals_of(table: Table, told: Study) -> Rivals:
    """Score the readings of the rows that the user keeps."""
    quiet = replace(table, notes=table.notes.copy())
    return Rivals.of(matching_rows(filled_down(quiet, told.log.fill_down), told.log), told)


def completed(told: Study, proposal: Proposal) -> Study:
    """Return the study with a reading's settings, which leave nothing to guess."""
    return with_reading(with_options(told, proposal.settings), complete=True)


def _carried_out(table: Table, study: Study, told: Study) -> tuple[Study, Carried, list[Caution]]:
    """Carry out a reading. One that was scored first takes the cures that are plainly right."""
    doubts = []
    for doubt in follow_ups.of_cells(table, study.log):
        if doubt.likely and doubt.cure and not told.log.complete:
            study = with_options(study, doubt.cure)
            table.notes.chose("also taken", options(doubt.cure))
        else:
            doubts.append(doubt)
    try:
        return study, carry_out(replace(table, notes=table.notes.copy()), study), doubts
    except InputError as error:
        # Nobody asked for the kinds of these outages, and the up time is the same in any order.
        is_of_kinds = error.question and error.question.topic == "priority" and study.log.up_state
        if not (is_of_kinds and error.cure) or told.log.state or told.log.priority:
            raise
        study = with_options(study, error.cure)
    return study, carry_out(table, study), doubts


def _doubts_among(rivals: Rivals, offers_all: bool = False) -> Iterator[Caution]:
    """Stop at a close rival that gives another answer, and warn of a near one."""
    for topic in TOPICS:
        near = rivals.on(topic, NEAR)
        must_confirm = topic == "rows" and not rivals.is_sure
        if len(near) < 2 and not must_confirm:
            continue
        question, kept = question_on(rivals, topic, near)
        if not kept or (
            kept[0] is not rivals.best and kept[0].points <= rivals.best.points - CLOSE
        ):
            return  # It is for the best reading to say what is wrong with the cells.
        if kept[0] is rivals.best and len(kept) < 2 and not must_confirm:
            continue
        is_close = len(kept) > 1 and kept[1].points > rivals.best.points - CLOSE
        if must_confirm or is_close or kept[0] is not rivals.best:
            if offers_all:
                question, _ = question_on(rivals, topic, rivals.offered(topic))
            raise InputError(_why_it_is_asked(rivals, kept), question=question)
        taken, other = question.choices[:2]
        differing = {
            key for key, value in other.settings.items() if taken.settings.get(key) != value
        }
        about = "input_unit" if differing == {"input_unit"} else topic
        yield Caution(
            _CODE_OF_TOPIC.get(about, "unused-column"),
            f"{question.text} The answer taken was: {taken.label} ({options(taken.settings)} says "
            f"so). It could also be: {other.label} ({options(other.settings)}), which gives "
            f"{other.outcome or 'other figures'}.",
            cure=other.settings,
            question=question,
        )


def _why_it_is_asked(rivals: Rivals, kept: list[Proposal]) -> str:
    """Say what is wrong with the best reading, or else that it has rivals or too little support."""
    table = rivals.sample.table
    if kept[0] is not rivals.best and rivals.sample.is_whole:
        try:
            carry_out(table, completed(rivals.sample.study, rivals.best))
        except InputError as error:
            return str(error)
    if len(kept) < 2:
        return f"{table.source}: neither its headers nor its values make sure what it holds."
    return f"{table.source}: its columns could be read in more than one way."


def question_on(
    rivals: Rivals, topic: str, near: list[Proposal]
) -> tuple[Question, list[Proposal]]:
    """Ask among those of these readings that can be carried out, and give different answers."""
    sample = rivals.sample
    kept = []
    outcomes: list[_Outcome] = []
    for proposal in near:
        study = completed(sample.study, proposal)
        if not sample.is_whole:
            study = with_reading(study, **_OF_THE_WHOLE)
        log = _with_first_choices(sample.table, study)
        if log is not None and not any(_Outcome(log).agrees_with(each) for each in outcomes):
            kept.append(proposal)
            outcomes.append(_Outcome(log))
    question = rivals.question(topic, kept)
    choices = []
    for choice, proposal, outcome in zip(question.choices, kept, outcomes, strict=True):
        settings = choice.settings
        if topic == "rows" and proposal.meaning == MOMENTS:
            layout = outcome.log.account.layout
            settings = {"layout": layout}
        shown = str(outcome) if sample.is_whole else f"in a sample, {outcome}"
        choices.append(Choice(choice.label, settings, shown))
    return replace(question, choices=tuple(choices)), kept


def _with_first_choices(table: Table, study: Study) -> Log | None:
    """Carry out a reading, taking the first choice of any question. None means that it fails."""
    for _ in range(_MOST_STEPS):
        try:
            return carry_out(replace(table, notes=table.notes.copy()), study).log
        except InputError as error:
            if not error.cure:
                return None
            study = with_options(study, error.cure)
    return None


def _stop_if_it_matters(
    doubt: Caution, question: Question, table: Table, study: Study, log: Log
) -> None:
    other = _with_first_choices(table, with_options(study, question.choices[0].settings))
    if other is not None and not _Outcome(other).agrees_with(_Outcome(log)):
        raise InputError(doubt.message.partition(f" {question.text}")[0], question=question)


def _log_without_outages(empty: EmptyLog, study: Study) -> Log:
    frame, of_one_row = as_one_row(empty, study)
    log = carry_out(load_table(frame, Reading()), of_one_row).log
    account = replace(log.account, source=empty.source, columns={}, rows={"read": 0}, choices={})
    return replace(log, account=account, spells=log.spells.assign(row=IMPLIED))


def read(source: LoadedSource, study: Study, accept: Callable[[Log], object] = id) -> Log:
    """Read a log. Only cures that read it, and that `accept` takes, are offered."""
    try:
        log = with_warnings_only(resolve(source, study).log)
        cure = next((each.cure for each in log.account.cautions if each.likely and each.cure), None)
        if settings := cure and _followed_through(source, study, cure, accept):
            message = f"The best reading of this log adds {options(settings)}."
            log = log.with_cautions(Caution("best-reading", message, cure=settings))
        return log
    except InputError as error:
        _offer_choices(error, source, study, accept)
        raise


def with_warnings_only(log: Log) -> Log:
    """Return the log without the doubts that only `init` brings up."""
    cautions = [each for each in log.account.cautions if each.code != follow_ups.ONLY_ASKED]
    return replace(log, account=replace(log.account, cautions=cautions))


def _followed_through(
    source: LoadedSource, study: Study, first: Settings, accept: Callable[[Log], object]
) -> Settings | None:
    """Take each later question's first choice, until the log reads. Else return None."""
    settings = dict(first)
    for _ in range(_MOST_STEPS):
        try:
            accept(resolve(source, with_options(study, settings)).log)
        except InputError as error:
            if not error.cure or settings == {**settings, **error.cure}:
                return None
            settings |= error.cure
        else:
            return settings
    return None


def _offer_choices(
    error: InputError, source: LoadedSource, study: Study, accept: Callable[[Log], object]
) -> None:
    """Add an error's question to it, with the whole settings of each choice that works."""
    question = error.question
    if question is None:
        error.cure = error.cure and _followed_through(source, study, error.cure, accept)
        return
    working = [
        replace(choice, settings=settings)
        for choice in question.choices
        if (settings := _followed_through(source, study, choice.settings, accept))
    ]
    error.question = replace(question, choices=tuple(working)) if working else None
    error.cure = working[0].settings if working else None
    if error.question and not on_command_line():
        error.add_note(question.text)
        for choice in working:
            error.add_note(f"  {choice.label}: {options(choice.settings)}")
    if not working:
        first = question.choices[0].settings
        error.add_note(f"{question.text} More is wrong than that, as {options(first)} will show.")


GroupLogs = dict[str, Log | InputError]


def read_groups(source: Source, study: Study, column: str) -> GroupLogs:
    """Read a log for each value of a column. A group that cannot be read keeps its error.

    All take the reading that suits the largest, and the order of day and month that any shows.
    """
    table = LoadedSource(source).table(study.log)
    header = find_header(table, column, "by")
    table = filled_down(table, study.log.fill_down)
    kept = matching_rows(replace(table, notes=table.notes.copy()), study.log)
    (groups,) = read_names(table, [header], "group", may_be_blank=[header])
    wanted = read_names(kept, [header], "group")[0].categories
    limits.require_few_groups(len(wanted), header)
    sources = {}
    for name in wanted:
        rows = table[np.asarray(groups == name)]
        notes = table.notes.for_part(f"{header} {name}", len(rows))
        sources[name] = LoadedSource(replace(rows, notes=notes))

    if not study.log.complete:
        largest = max(sources.values(), key=lambda each: len(each.table(study.log)))
        rivals = rivals_of(largest.table(study.log), study)
        list(_doubts_among(rivals))
        study = completed(study, rivals.best)
    logs = {name: _group_log(each, study) for name, each in sources.items()}
    read_orders = {
        log.account.choices.get("date order") for log in logs.values() if isinstance(log, Log)
    }
    orders = [order for order, words in ORDERS.items() if words in read_orders]
    if len(orders) == 1:
        settled = with_options(study, {"date_order": orders[0]})
        refused = [name for name, log in logs.items() if isinstance(log, InputError)]
        logs |= {name: _group_log(sources[name], settled) for name in refused}
    return _with_shared_units_noted(logs)


def _group_log(source: LoadedSource, study: Study) -> Log | InputError:
    try:
        return with_warnings_only(resolve(source, study).log)
    except InputError as error:
        return error


def _with_shared_units_noted(logs: GroupLogs) -> GroupLogs:
    sound = {name: log for name, log in logs.items() if isinstance(log, Log)}
    units = [unit for log in sound.values() if "unit" in log.account.columns for unit in log.units]
    repeated = len(units) - len(set(units))
    if not repeated:
        return logs
    caution = Caution(
        "shared-units",
        f"The groups repeat {counted(repeated, 'unit name')}. Each group's were taken as "
        "different units.",
    )
    return logs | {name: log.with_cautions(caution) for name, log in sound.items()}
