"""A row for each periodic sample of the state."""

from dataclasses import replace

from bayes_smp.errors import counted
from bayes_smp.reading.layouts import change_rows
from bayes_smp.reading.layouts.layout_contract import Layout
from bayes_smp.reading.rows.ordering import sampling_step
from bayes_smp.reading.rows.typed_rows import Rows
from bayes_smp.reading.timelines.timeline import Timeline
from bayes_smp.reading.timelines.watching import Placed
from bayes_smp.spelling import option
from bayes_smp.timeunits import human

_LONG_SILENCE = 10  # sampling steps


def fits(rows: Rows) -> bool:
    """Tell whether the rows come at a steady pace, or the user says that they are samples."""
    return rows.reading.layout in (None, "samples") and _step(rows) is not None


def arrange(rows: Rows) -> Placed:
    """Hold each sample until the next. A unit's first sample finds its state already running."""
    placed = change_rows.arrange(rows)
    line = placed.line
    step = _step(rows)
    if step and rows.reading.max_gap is None:
        _warn_of_silences(rows, line, step)
    if rows.reading.first_spell == "auto":
        line = replace(line, cut=~line.same_unit)
    return replace(placed, line=line, sampling_step=step)


def _step(rows: Rows) -> float | None:
    order = rows.in_time_order
    return sampling_step(
        unit=rows.unit.codes[order],
        state=rows.state.codes[order],
        time=rows.times.start[order],
        declared=rows.reading.layout == "samples",
    )


def _warn_of_silences(rows: Rows, line: Timeline, step: float) -> None:
    held = line.end - line.start
    silent = held > _LONG_SILENCE * step
    if silent.any():
        rows.notes.warn(
            "long-silence",
            f"The samples come every {human(step, 's')}, but {counted(silent.sum(), 'silence')} "
            f"lasted far longer, {human(held[silent].sum(), 's')} in all, first after "
            f"{rows.table.place(line.row[silent.argmax()])}. The last state was taken to hold. "
            f"Give {option('max_gap')} to leave that time out.",
        )


LAYOUT = Layout(
    name="samples",
    description="periodic samples of the state",
    asked_as=("samples",),
    fits=fits,
    arrange=arrange,
)
