"""What is shown of a log of inspections, in place of the counts of stays."""

from bayes_smp.errors import counted
from bayes_smp.report import text
from bayes_smp.report.blocks import Content, Grid


def is_inspected(content: Content) -> bool:
    """Tell whether the content is of a log of inspections."""
    return bool(content["log"]) and "inspections" in content["log"]


def likeliest_form(state: Content) -> str:
    """Name the likeliest form of a state's stays, with its probability."""
    if "forms" not in state:
        return state["law"]
    form, probability = next(iter(state["forms"].items()))
    return f"{form} ({probability:.0%})"


def inspected_stay_grid(content: Content) -> Grid:
    """Tabulate each state's mean stay."""
    rows = [
        [
            name,
            f"{state['inspections']:,}",
            *text.time_interval(state["mean_sojourn"], content["time_unit"]),
            likeliest_form(state),
        ]
        for name, state in content["states"].items()
    ]
    level = text.level_name(content["level"])
    return Grid(["State", "Inspections", "Mean stay", level, "Likeliest form"], rows)


def inspected_facts(state: Content, time_unit: str) -> str:
    """Describe one state's stays in two sentences."""
    mean_stay = text.time_with_interval(state["mean_sojourn"], time_unit)
    return (
        f"Mean stay {mean_stay}, from {counted(state['inspections'], 'inspection')} that found it. "
        f"The likeliest form is {likeliest_form(state)}."
    )


def findings_grid(content: Content) -> Grid:
    """Tabulate how often each state was found, and what the next inspection found."""
    rows = []
    for name, state in content["states"].items():
        following = ", ".join(f"{to} {count:,}" for to, count in state["next_found"].items())
        share = f"{state['observed_share']:.3%}"
        rows.append(
            [name, following or "never inspected again", f"{state['inspections']:,}", share]
        )
    columns = ["State", "The next inspection found", "Inspections", "Observed share"]
    return Grid(columns, rows, labels=2)
