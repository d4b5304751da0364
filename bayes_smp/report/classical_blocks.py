"""The classical baseline, and the published figures beside recomputed ones, as blocks."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from bayes_smp.report import text
from bayes_smp.report.blocks import Block, Grid, Heading

Content = Mapping[str, Any]


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.1f}" if abs(value) >= 1000 else f"{value:.4g}"
    return text.MISSING if value is None else f"{value:,}" if isinstance(value, int) else str(value)


def plain_grid(rows: Sequence[Content], columns: Mapping[str, str], labels: int = 1) -> Grid:
    return Grid(
        list(columns.values()), [[_cell(row.get(key)) for key in columns] for row in rows], labels
    )


def test_blocks(tests: Content) -> Iterator[Block]:
    markov = tests["markov"]
    if markov["p_value"] is None:
        yield "Markov property: nothing to test, as no state has several predecessors and several successors."
    else:
        yield (
            f"Markov property: p = {markov['p_value']:.2g} by simulation. χ² = {markov['statistic']:.1f} gives p = "
            f"{markov['chi2_p_value']:.2g} on its {markov['degrees_of_freedom']} degrees of freedom, and "
            f"{markov['paper_p_value']:.2g} on the {markov['paper_degrees_of_freedom']} that Kozłowski and others "
            "(2023) use."
        )
    if not any(row.get("kolmogorov") for row in tests["exponentiality"]):
        return
    yield (
        "Are stays exponential, as a Markov process needs? The semi-Markov model does not need it. The least p-value "
        "that can be simulated is 0.001."
    )
    columns = {
        "state": "State",
        "n": "Stays",
        "kolmogorov": "K–S D",
        "kolmogorov_p": "p",
        "chi2": "χ²",
        "chi2_p": "p",
    }
    yield plain_grid(tests["exponentiality"], columns)


_TABLES = {
    "shares": (
        "Long-run shares",
        1,
        {
            "state": "State",
            "semi_markov": "Semi-Markov",
            "markov_likelihood": "Markov, p / E τ",
            "markov_reciprocal": "Markov, 1 / E T",
            "markov_erlang": "Erlang stages",
        },
    ),
    "transitions": (
        "Transitions",
        2,
        {
            "from": "From",
            "to": "To",
            "count": "Count",
            "probability": "Probability",
            "se": "Standard error",
        },
    ),
    "family_fits": (
        "Maximum likelihood",
        2,
        {
            "state": "State",
            "family": "Family",
            "mean": "Mean",
            "sigma": "σ",
            "aic": "AIC",
            "kolmogorov": "K–S D",
            "kolmogorov_p": "p",
        },
    ),
    "density_fits": (
        "Least-squares mixtures of log seconds",
        2,
        {
            "state": "State",
            "family": "Family",
            "bandwidth": "Bandwidth",
            "peaks": "Peaks",
            "sse": "SSE",
            "mean_log_seconds": "Mean",
        },
    ),
    "erlang_fits": (
        "Erlang stages",
        1,
        {"state": "State", "stages": "Stages", "rate": "Rate", "mean": "Mean", "sse": "SSE"},
    ),
}


def classical_blocks(content: Content) -> Iterator[Block]:
    yield Heading(text.title(content))
    yield f"Classical point estimates. Times are in {content['time_unit']}."
    for key, (title, labels, columns) in _TABLES.items():
        if content.get(key):
            yield Heading(title)
            yield plain_grid(content[key], columns, labels)
    if "tests" in content:
        yield from test_blocks(content["tests"])


def reproduction_blocks(content: Content) -> Iterator[Block]:
    for name, paper in content["studies"].items():
        figures = paper["figures"]
        yield Heading(f"{name}: {paper['source']}")
        yield f"{sum(f['agrees'] for f in figures)} of {len(figures)} figures agree to the last printed digit."
        reasons = list(dict.fromkeys(f["reason"] for f in figures if f["reason"]))
        for table, group in groupby(figures, lambda figure: figure["table"]):
            rows = [
                [
                    f["item"],
                    f["printed"] or text.MISSING,
                    f["shown"],
                    f"note {reasons.index(f['reason']) + 1}"
                    if f["reason"]
                    else ""
                    if f["agrees"]
                    else "UNEXPLAINED",
                ]
                for f in group
            ]
            yield Grid([table, "Printed", "Recomputed", "Differs"], rows)
        yield from (f"Note {n}. {reason}" for n, reason in enumerate(reasons, start=1))
        yield f"Not determined by what was published: {paper['undetermined']}"
