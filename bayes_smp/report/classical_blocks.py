"""The classical baseline, and the published figures beside recomputed ones, as blocks."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

from bayes_smp.report import text
from bayes_smp.report.blocks import Block, Content, Grid, Heading


@dataclass(frozen=True)
class _ClassicalTable:
    """How one table of the baseline is shown: its title, and the heading of each key."""

    title: str
    columns: Mapping[str, str]
    labels: int = 1


_TABLES = {
    "shares": _ClassicalTable(
        title="Long-run shares",
        columns={
            "state": "State",
            "semi_markov": "Semi-Markov",
            "markov_likelihood": "Markov, p / E τ",
            "markov_reciprocal": "Markov, 1 / E T",
            "markov_erlang": "Erlang stages",
        },
    ),
    "transitions": _ClassicalTable(
        title="Transitions",
        columns={
            "from": "From",
            "to": "To",
            "count": "Count",
            "probability": "Probability",
            "se": "Standard error",
        },
        labels=2,
    ),
    "family_fits": _ClassicalTable(
        title="Maximum likelihood",
        columns={
            "state": "State",
            "family": "Family",
            "mean": "Mean",
            "sigma": "σ",
            "aic": "AIC",
            "kolmogorov": "K–S D",
            "kolmogorov_p": "p",
        },
        labels=2,
    ),
    "density_fits": _ClassicalTable(
        title="Least-squares mixtures of log seconds",
        columns={
            "state": "State",
            "family": "Family",
            "bandwidth": "Bandwidth",
            "peaks": "Peaks",
            "sse": "SSE",
            "mean_log_seconds": "Mean",
        },
        labels=2,
    ),
    "erlang_fits": _ClassicalTable(
        title="Erlang stages",
        columns={
            "state": "State",
            "stages": "Stages",
            "rate": "Rate",
            "mean": "Mean",
            "sse": "SSE",
        },
    ),
}
_EXPONENTIALITY_COLUMNS = {
    "state": "State",
    "n": "Stays",
    "kolmogorov": "K–S D",
    "kolmogorov_p": "p",
    "chi2": "χ²",
    "chi2_p": "p",
}


def classical_blocks(content: Content) -> Iterator[Block]:
    """Show the classical point estimates and tests."""
    yield Heading(text.title(content))
    yield f"Classical point estimates. Times are in {content['time_unit']}."
    for key, table in _TABLES.items():
        if content.get(key):
            yield Heading(table.title)
            yield plain_grid(content[key], table.columns, labels=table.labels)
    if "tests" in content:
        yield from assumption_blocks(content["tests"])


def assumption_blocks(tests: Content) -> Iterator[Block]:
    """Show the tests of the Markov property and of exponential stays."""
    markov = tests["markov"]
    if markov["p_value"] is None:
        yield (
            "Markov property: nothing to test, as no state has several predecessors and several "
            "successors."
        )
    else:
        yield (
            f"Markov property: p = {markov['p_value']:.2g} by simulation. "
            f"χ² = {markov['statistic']:.1f} gives p = {markov['chi2_p_value']:.2g} on its "
            f"{markov['degrees_of_freedom']} degrees of freedom, and "
            f"{markov['paper_p_value']:.2g} on the {markov['paper_degrees_of_freedom']} that "
            "Kozłowski and others (2023) use."
        )
    if any(row.get("kolmogorov") for row in tests["exponentiality"]):
        yield (
            "Are stays exponential, as a Markov process needs? The semi-Markov model does not "
            "need it. The least p-value that can be simulated is 0.001."
        )
        yield plain_grid(tests["exponentiality"], _EXPONENTIALITY_COLUMNS)
    if "sampled" in tests:
        yield tests["sampled"]


def reproduction_blocks(content: Content) -> Iterator[Block]:
    """Show each paper's figures beside the recomputed ones, with a note for each reason."""
    for name, paper in content["studies"].items():
        figures = paper["figures"]
        agreeing = sum(figure["agrees"] for figure in figures)
        yield Heading(f"{name}: {paper['source']}")
        yield f"{agreeing} of {len(figures)} figures agree to the last printed digit."
        reasons = list(dict.fromkeys(figure["reason"] for figure in figures if figure["reason"]))
        for table, its_figures in groupby(figures, lambda figure: figure["table"]):
            rows = [_figure_row(figure, reasons) for figure in its_figures]
            yield Grid([table, "Printed", "Recomputed", "Differs"], rows)
        for number, reason in enumerate(reasons, start=1):
            yield f"Note {number}. {reason}"
        yield f"Not determined by what was published: {paper['undetermined']}"


def plain_grid(rows: Sequence[Content], columns: Mapping[str, str], labels: int = 1) -> Grid:
    """Tabulate values that have no intervals. `columns` gives the heading of each key."""
    cells = [[_plain_cell(row.get(key)) for key in columns] for row in rows]
    return Grid(list(columns.values()), cells, labels)


def _plain_cell(value: object) -> str:
    if value is None:
        return text.MISSING
    if isinstance(value, float):
        return f"{value:,.1f}" if abs(value) >= 1000 else f"{value:.4g}"
    if isinstance(value, int):
        return f"{value:,}"
    return str(value)


def _figure_row(figure: Content, reasons: list[str]) -> list[str]:
    if figure["reason"]:
        difference = f"note {reasons.index(figure['reason']) + 1}"
    elif figure["agrees"]:
        difference = ""
    else:
        difference = "UNEXPLAINED"
    return [figure["item"], figure["printed"] or text.MISSING, figure["shown"], difference]
