"""Every setting, stated once: its Python type, its description, its flag and where it applies.

To add one, give it a line in the class of its kind below, and a field of the same name in
`schema.py`, which holds its default and its limits. The flag, the keyword and the help of both
follow from that. This module is on the path of `--help`, so it imports nothing heavy.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeAlias, TypedDict

NameList: TypeAlias = str | Sequence[str]  # a list of names, or 'A,B'
PAIRS = list[tuple[str, str]]  # the type of a flag that takes two values, and may be repeated


@dataclass(frozen=True)
class Setting:
    """What is said of a setting beside its name and its Python type."""

    description: str
    metavar: str = ""  # what stands for its value in --help
    flag_type: Any = str  # as the command parses it; None if no flag is made for it
    compared: bool = True  # whether the command `compare` has the flag
    needs_log: bool = False  # whether it does nothing for a study that has no log
    home: str | None = None  # its table in a study, if not that of the others of its kind


class TimeOptions(TypedDict, total=False):
    """The unit of time, which both reading and results need."""

    time_unit: Annotated[
        str | None,
        Setting(
            "Of plain numbers and of all results: s, min, h, d, w, mo or y; for lives also km, "
            "mi or cycles. Default h.",
            metavar="UNIT",
        ),
    ]


class IndexOptions(TypedDict, total=False):
    """What to report."""

    ready: Annotated[
        NameList | None, Setting("The states that make up the index 'readiness'.", metavar="A,B")
    ]
    indices: Annotated[
        Mapping[str, NameList | Mapping[str, Any]] | None,
        Setting(
            "What to report, by name: some states, or a table with `states` and their whole, `of`.",
            flag_type=None,
        ),
    ]
    exclude: Annotated[
        NameList | None,
        Setting(
            "States to leave out of the whole, for the indices given with it, or else for all.",
            metavar="A,B",
        ),
    ]
    hours: Annotated[
        str | None,
        Setting(
            "Count only these hours, such as 'Mon-Fri 06:00-22:00', in the log's time zone.",
            metavar="HOURS",
        ),
    ]
    holidays: Annotated[
        str | Path | Iterable[Any] | None,
        Setting("Days that do not count: a file of dates, or the dates.", metavar="FILE"),
    ]
    target: Annotated[
        float | None, Setting("What the first index should reach, such as 0.9.", flag_type=None)
    ]
    targets: Annotated[
        Mapping[str, float] | None,
        Setting("What each index should reach, by name.", flag_type=None),
    ]


class OutputOptions(TypedDict, total=False):
    """How to report it."""

    level: Annotated[
        float | None,
        Setting("The probability that intervals hold. Default 0.95.", metavar="P", flag_type=float),
    ]
    period: Annotated[
        str | float | None,
        Setting(
            "The reporting period: day, week, month, quarter, year, or a length such as '30 d'. "
            "Default: chosen from the log's length.",
            metavar="PERIOD",
            compared=False,
        ),
    ]
    title: Annotated[str | None, Setting("A heading for the output.", flag_type=None)]
    scenarios: Annotated[
        Mapping[str, Any] | None,
        Setting("A study file's table of that name: changes to ask about.", flag_type=None),
    ]


class GroupOptions(TypedDict, total=False):
    """What to keep beside the posterior."""

    groups: Annotated[
        NameList | None,
        Setting(
            "More groups to keep: prior, posterior_predictive, log_likelihood, log_prior.",
            metavar="A,B",
            compared=False,
        ),
    ]


class WorkshopOptions(TypedDict, total=False):
    """Who does the repairs."""

    crews: Annotated[
        int | None,
        Setting("How many crews or bays there are today.", "N", flag_type=int, compared=False),
    ]
    workshop: Annotated[
        NameList | None,
        Setting(
            "The states that need a crew. Logged times include waiting.", "A,B", compared=False
        ),
    ]
    waiting: Annotated[
        NameList | None,
        Setting("The state in which units wait for a crew, if any.", "STATE", compared=False),
    ]


class StudyOptions(TypedDict, total=False):
    """What else stands at the top of a study."""

    seed: Annotated[
        int | None,
        Setting("The same seed gives the same result. Default 0.", metavar="N", flag_type=int),
    ]
    simulated: Annotated[
        bool | None, Setting("Label the output as coming from simulated data.", flag_type=None)
    ]
    states: Annotated[
        Mapping[str, Any] | None,
        Setting(
            "A study file's table of that name: priors, allowed moves and income.", flag_type=None
        ),
    ]


class ColumnOptions(TypedDict, total=False):
    """Which column of a log holds what."""

    unit: Annotated[
        NameList | None,
        Setting("Which vehicle or machine. Several columns may name it together.", metavar="A,B"),
    ]
    state: Annotated[
        NameList | None, Setting("The state, or a marker column for each.", metavar="COLUMN")
    ]
    previous_state: Annotated[
        str | None, Setting("In a log of changes, the state that was left.", metavar="COLUMN")
    ]
    start: Annotated[
        str | None, Setting("When the state was entered, or sampled.", metavar="COLUMN")
    ]
    end: Annotated[
        str | None, Setting("When it was left. An empty cell is still open.", metavar="COLUMN")
    ]
    duration: Annotated[
        NameList | None, Setting("How long it lasted. Several columns add up.", metavar="COLUMN")
    ]
    next_state: Annotated[
        str | None,
        Setting("The state that followed. The same state means censored.", metavar="COLUMN"),
    ]
    date: Annotated[
        str | None,
        Setting("The date, where the start column holds only the time of day.", metavar="COLUMN"),
    ]
    end_date: Annotated[
        str | None, Setting("The date for the end column, if it has its own.", metavar="COLUMN")
    ]
    censored: Annotated[str | None, Setting("Yes where the stay had not ended.", metavar="COLUMN")]
    ended: Annotated[str | None, Setting("Yes where it had.", metavar="COLUMN")]
    count: Annotated[
        str | None, Setting("How many like rows this one stands for.", metavar="COLUMN")
    ]
    age: Annotated[
        str | None,
        Setting("The time already spent in the state when watching began.", metavar="COLUMN"),
    ]
    mode: Annotated[
        str | None,
        Setting("In a table of lives, how each ended. Empty if it has not.", metavar="COLUMN"),
    ]
    between: Annotated[
        NameList | None,
        Setting(
            "In a table of lives, the last age seen working and the first seen failed.",
            metavar="A,B",
        ),
    ]
    key: Annotated[
        NameList | None,
        Setting(
            "What names a record, of which the later export has the truth. Default: unit and time.",
            metavar="COLUMN",
        ),
    ]
    time_in: Annotated[
        NameList | None,
        Setting("In a table of totals, the columns of the time in each state.", metavar="A,B"),
    ]
    total_time: Annotated[
        str | None,
        Setting("The whole time of which those are parts, or calendar.", metavar="COLUMN"),
    ]
    fill_down: Annotated[
        NameList | None,
        Setting("Columns in which an empty cell means the same as above.", metavar="A,B"),
    ]


class RowOptions(TypedDict, total=False):
    """What the rows of a log mean."""

    layout: Annotated[
        str | None,
        Setting(
            "What a row is: changes, samples, inspections, intervals, outages, daily, shifts, "
            "durations, lives or wide.",
            metavar="NAME",
        ),
    ]
    window: Annotated[
        Sequence[Any] | None,
        Setting(
            "The period observed. Leave a side open with 'start' or 'end'.",
            metavar="START END",
            flag_type=tuple[str, str],
        ),
    ]
    arrived: Annotated[
        NameList | None, Setting("Units that entered service at their first row.", metavar="A,B")
    ]
    retired: Annotated[
        NameList | None, Setting("Units that left service at their last row.", metavar="A,B")
    ]
    as_of: Annotated[
        Any | None,
        Setting("When the export was taken. What begins later is only booked.", metavar="DATE"),
    ]
    watch: Annotated[
        str | None,
        Setting(
            "Units were watched over one common window, or each from its first row to its last.",
            metavar="common|own",
        ),
    ]
    skip: Annotated[
        Sequence[Any] | None,
        Setting(
            "A stretch that nobody watched. May be repeated.", metavar="START END", flag_type=PAIRS
        ),
    ]
    where: Annotated[
        str | Sequence[str] | None,
        Setting(
            "Keep only matching rows: COL=A,B, COL!=A, COL>N or COL<N. May be repeated.",
            metavar="COND",
            flag_type=list[str],
        ),
    ]
    up_above: Annotated[
        float | None,
        Setting(
            "Where the states are measurements, a unit is up above this number.",
            metavar="N",
            flag_type=float,
        ),
    ]
    up_state: Annotated[
        str | None,
        Setting(
            "The rows are outages, and this state fills the time between them.", metavar="NAME"
        ),
    ]
    units: Annotated[
        int | None,
        Setting(
            "The size of the fleet, with the units that never failed.", metavar="N", flag_type=int
        ),
    ]
    roster: Annotated[str | Path | None, Setting("The names of all the units.", metavar="FILE")]
    max_gap: Annotated[
        float | str | None,
        Setting("A row holds at most this long; the rest is unobserved.", metavar="TIME"),
    ]
    priority: Annotated[
        NameList | None, Setting("Which state wins an overlap, strongest first.", metavar="A,B")
    ]
    rename: Annotated[
        Mapping[str, str] | None,
        Setting(
            "Rename a state, or merge several. May be repeated.",
            metavar="OLD=NEW",
            flag_type=list[str],
        ),
    ]
    rename_unit: Annotated[
        Mapping[str, str] | None,
        Setting("Two names are one unit. May be repeated.", metavar="OLD=NEW", flag_type=list[str]),
    ]
    split_units: Annotated[
        str | None, Setting("A cell may name several units, parted by this.", metavar="SEP")
    ]
    bad_rows: Annotated[
        str | None,
        Setting("With skip, rows that cannot be read are left out and listed.", metavar="skip"),
    ]
    unobserved: Annotated[
        NameList | None, Setting("States that mean that nobody was watching.", metavar="A,B")
    ]
    first_spell: Annotated[
        str | None,
        Setting("Whether each unit's first stay was seen from its beginning.", metavar="whole|cut"),
    ]
    resolution: Annotated[
        float | str | None,
        Setting(
            "The step to which times were rounded; 0 for none. Default: found from the log.",
            metavar="TIME",
        ),
    ]


class FileOptions(TypedDict, total=False):
    """How a file is written."""

    sheet: Annotated[
        str | int | None,
        Setting("A workbook's sheet, by name or number, or 'all'.", metavar="NAME"),
    ]
    columns: Annotated[
        NameList | None, Setting("Names for a file with no header.", metavar="A,B,C")
    ]
    encoding: Annotated[str | None, Setting("Such as cp1250. Default: recognised.", metavar="NAME")]
    separator: Annotated[str | None, Setting("Default: recognised.", metavar="CHARACTER")]
    decimal: Annotated[
        str | None, Setting("Needed only where the numbers do not show it.", metavar="point|comma")
    ]
    date_order: Annotated[
        str | None, Setting("Needed only where the dates do not show it.", metavar="dmy|mdy|ymd")
    ]
    time_format: Annotated[
        str | None,
        Setting("number, epoch, excel, or a pattern such as '%d/%m/%Y %H:%M'.", metavar="FORMAT"),
    ]
    timezone: Annotated[
        str | None,
        Setting(
            "The log's clocks, such as Europe/Warsaw or +10:00. Default: its own offset.",
            metavar="NAME",
        ),
    ]
    input_unit: Annotated[
        str | None,
        Setting(
            "Of the log's plain numbers, if that is not the unit of the results.", metavar="UNIT"
        ),
    ]


class ModelOptions(TypedDict, total=False):
    """Which model is fitted."""

    spread: Annotated[
        float | None,
        Setting(
            "For a study that gives mean stays alone: their sd over their mean.",
            metavar="CV",
            flag_type=float,
            compared=False,
        ),
    ]
    sampler: Annotated[
        str | None,
        Setting(
            "Reversible jump (default), or PyMC's NUTS at a fixed number of components.",
            metavar="rj|nuts",
            compared=False,
            needs_log=True,
        ),
    ]
    pooling: Annotated[
        str | None,
        Setting(
            "Whether units may differ. Default: chosen from the data.",
            metavar="auto|pooled|hierarchical",
            compared=False,
            needs_log=True,
        ),
    ]
    calendar: Annotated[
        str | None,
        Setting(
            "Whether rates may change with time. By default they do as far as the log shows it.",
            metavar="auto|steady",
            compared=False,
            needs_log=True,
        ),
    ]
    covariates: Annotated[
        NameList | None,
        Setting(
            "Columns that describe units, such as type, depot or age.",
            metavar="A,B",
            compared=False,
            needs_log=True,
        ),
    ]
    categorical: Annotated[
        NameList | None,
        Setting("Covariates whose numbers are only labels.", metavar="A,B", compared=False),
    ]
    components: Annotated[
        int | None,
        Setting(
            "Fix the number of components. Default: a posterior over it.",
            metavar="N",
            flag_type=int,
            needs_log=True,
        ),
    ]
    max_components: Annotated[
        int | None,
        Setting(
            "The most components that a mixture may have. Default 8.",
            metavar="N",
            flag_type=int,
            needs_log=True,
        ),
    ]
    family: Annotated[
        str | None,
        Setting(
            "Fix the family. Default: a posterior over all three.",
            metavar="weibull|lognormal|gamma",
            needs_log=True,
        ),
    ]
    law: Annotated[
        str | None,
        Setting(
            "By default durations that repeat exactly are taken as fixed times.",
            metavar="auto|mixture|discrete",
            needs_log=True,
        ),
    ]
    by_destination: Annotated[
        bool | NameList | None,
        Setting(
            "States whose length of stay depends on where they lead, or none. Default: those in "
            "which the log shows it.",
            metavar="A,B",
            compared=False,
        ),
    ]
    service: Annotated[
        NameList | None,
        Setting(
            "Stays that end in this state end by schedule, not by failure. Default: where the log "
            "shows a set age.",
            metavar="STATE",
        ),
    ]
    stages: Annotated[
        int | None,
        Setting(
            "For inspections: the Erlang stages of each stay. 1 is the plain Markov model. "
            "Default: averaged over.",
            metavar="N",
            flag_type=int,
            needs_log=True,
        ),
    ]
    absorbing: Annotated[
        NameList | None,
        Setting(
            "States that are never left. There are then no long-run shares.",
            metavar="A,B",
            home="states",
        ),
    ]
    prior: Annotated[
        Mapping[str, str] | None,
        Setting(
            "What is known of a state's average stay, such as 'Overhaul=about 30 d, at most 90 d, "
            "then Up'. May be repeated.",
            metavar="STATE=WORDS",
            flag_type=list[str],
            home="states",
        ),
    ]
    log_seconds: Annotated[
        bool | None,
        Setting(
            "Add the log-seconds index of Kozłowski and others. It is not a share of time.",
            metavar="",
            flag_type=bool,
            compared=False,
        ),
    ]
    prior_mass: Annotated[
        float | None,
        Setting(
            "The weight of each transition row's prior, in observations. Default 1.",
            metavar="MASS",
            flag_type=float,
        ),
    ]


class SamplingOptions(TypedDict, total=False):
    """How long the sampler runs."""

    chains: Annotated[int | None, Setting("Default 4.", metavar="N", flag_type=int)]
    draws: Annotated[
        int | None, Setting("Draws kept from each chain. Default 1000.", metavar="N", flag_type=int)
    ]
    ess: Annotated[
        int | None,
        Setting(
            "The effective sample size that each index must reach. Default 1000.",
            metavar="N",
            flag_type=int,
        ),
    ]
    max_sweeps: Annotated[
        int | None,
        Setting("The cap on each chain's length. Default 80000.", metavar="N", flag_type=int),
    ]
    shape_spells: Annotated[
        int | None,
        Setting(
            "The most stays' worth of evidence on a state's shape. Default 10000.",
            metavar="N",
            flag_type=int,
        ),
    ]
    cores: Annotated[int | None, Setting("Default: all.", metavar="N", flag_type=int)]


class ReadingOptions(TimeOptions, ColumnOptions, RowOptions, FileOptions, total=False):
    """The keywords of `read_log`."""


class RevisableOptions(
    TimeOptions, IndexOptions, OutputOptions, GroupOptions, WorkshopOptions, total=False
):
    """The keywords of `Result.with_options`: those that leave the draws as they are."""


class FitOptions(
    RevisableOptions, StudyOptions, ReadingOptions, ModelOptions, SamplingOptions, total=False
):
    """The keywords of `fit`, and of every function that takes what `fit` takes."""


# The table of a study that holds each kind. The other kinds stand at its top.
_TABLE_OF_KIND: dict[type, str] = {
    ColumnOptions: "log",
    RowOptions: "log",
    FileOptions: "log",
    ModelOptions: "model",
    WorkshopOptions: "model",
    SamplingOptions: "sampling",
    GroupOptions: "sampling",
}


def settings_of(kind: type) -> dict[str, Setting]:
    """Return the settings of one of the classes above, by name."""
    return {name: hint.__metadata__[0] for name, hint in kind.__annotations__.items()}


SETTINGS = settings_of(FitOptions)
TABLE_OF = {
    name: setting.home or table
    for kind, table in _TABLE_OF_KIND.items()
    for name, setting in settings_of(kind).items()
}
