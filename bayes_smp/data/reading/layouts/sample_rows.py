"""A row for each periodic sample of the state."""

from dataclasses import replace

from bayes_smp._shared.spelling import options
from bayes_smp._shared.timeunits import SECONDS, human
from bayes_smp.data.reading.layouts import change_rows
from bayes_smp.data.reading.layouts.layout_contract import Layout
from bayes_smp.data.reading.timeline import Timeline
from bayes_smp.data.reading.typed_rows import Rows, sampling_step
from bayes_smp.data.reading.watching import Placed
from bayes_smp.errors import counted

_LONG_SILENCE = 10  # sampling steps
_LONGEST_HOLD = 3  # sampling steps, so that a lost sample or two does not break a stay
_MUCH_SILENCE = 0.02  # of all the time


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
    if not silent.any():
        return
    cure = {"max_gap": _as_setting(_LONGEST_HOLD * step)}
    silent_share = float(held[silent].sum() / held.sum())
    rows.notes.warn(
        "long-silence",
        f"The samples come every {human(step, 's')}, but {counted(silent.sum(), 'silence')} "
        f"lasted far longer, {human(held[silent].sum(), 's')} in all, first after "
        f"{rows.table.place(line.row[silent.argmax()])}. The last state was taken to hold. "
        f"Give {options(cure)} to leave that time out.",
        cure=cure,
        likely=silent_share > _MUCH_SILENCE,
        effect=silent_share,
    )


def _as_setting(seconds: float) -> str:
    """Write a length in the largest unit that makes it whole."""
    unit = next((unit for unit in ("d", "h", "min") if seconds % SECONDS[unit] == 0), "s")
    return f"{seconds / SECONDS[unit]:.9g}{unit}"


LAYOUT = Layout(
    name="samples",
    description="periodic samples of the state",
    asked_as=("samples",),
    fits=fits,
    arrange=arrange,
)
