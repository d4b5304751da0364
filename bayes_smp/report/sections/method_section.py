"""The section "For the statistician": the reading, assumptions, convergence and priors."""

from collections.abc import Iterator
from dataclasses import dataclass

from markupsafe import Markup

from bayes_smp.classical.baseline import assumption_tests
from bayes_smp.inputs import Prepared
from bayes_smp.plain import records
from bayes_smp.report import evidence_blocks, fit_blocks, warning_groups
from bayes_smp.report.blocks import Block, Content, Grid, Heading
from bayes_smp.report.classical_blocks import assumption_blocks
from bayes_smp.report.sections.page_source import PageSource, as_markup
from bayes_smp.report.text import MISSING

_MOST_UNFOLDED_STATES = 20


@dataclass(frozen=True)
class MethodSection:
    notes: list[warning_groups.WarningGroup]
    text: Markup
    is_long: bool  # its tables have so many rows that they are folded away


def method_section(source: PageSource) -> MethodSection:
    """Gather what a statistician needs in order to judge the fit and to repeat it."""
    blocks = list(_log_blocks(source))
    if not source.posterior.is_point:
        blocks.extend(_convergence_blocks(source.content))
        blocks.extend(_prior_blocks(source))
    blocks.extend(_repetition_blocks(source.content["run"]))
    notes = [group for group in warning_groups.grouped(source.content) if group.is_note]
    return MethodSection(
        notes=notes,
        text=as_markup(*blocks),
        is_long=len(source.content["states"]) > _MOST_UNFOLDED_STATES,
    )


def _log_blocks(source: PageSource) -> Iterator[Block]:
    log = source.posterior.log
    if log is None:
        return
    yield Heading("How the log was read")
    yield fit_blocks.reading_grid(source.content)
    if source.posterior.is_inspected:  # The tests are of stays.
        return
    yield Heading("Assumptions")
    yield from assumption_blocks(assumption_tests(Prepared(source.posterior.study, log)))


def _convergence_blocks(content: Content) -> Iterator[Block]:
    yield Heading("Convergence")
    yield fit_blocks.convergence_line(content)
    rows = []
    for name, index in content["indices"].items():
        rows.append([name, *_diagnostics(index), *_diagnostics(None)])
    for name, state in content["states"].items():
        components = state["components"] if state["law"] == "mixture" else None
        rows.append(
            [f"Stay in {name}", *_diagnostics(state["mean_sojourn"]), *_diagnostics(components)]
        )
    yield Grid(["Quantity", "ESS", "R-hat", "ESS of K", "R-hat of K"], rows)


def _diagnostics(estimate: Content | None) -> tuple[str, str]:
    """Return the cells for an estimate's effective sample size and R-hat."""
    if estimate is None or estimate["ess"] is None:
        return MISSING, MISSING
    return f"{round(estimate['ess']):,}", f"{estimate['r_hat']:.3f}"


def _prior_blocks(source: PageSource) -> Iterator[Block]:
    yield Heading("Priors")
    yield (
        "Each row of jumps has a Dirichlet prior worth "
        f"{source.posterior.study.model.prior_mass:g} in observations, unless the study states "
        "one. Each mean stay has a log-normal prior."
    )
    if source.posterior.log is None or not source.posterior.keeps_fit:
        return
    rows = records(source.result.prior_check())
    yield evidence_blocks.prior_grid(rows, source.content["time_unit"])
    yield evidence_blocks.SHIFT_MEANING


def _repetition_blocks(run: Content) -> Iterator[Block]:
    versions = ", ".join(f"{name} {version}" for name, version in run["versions"].items())
    yield Heading("To repeat it")
    yield f"Sampler: {run['sampler']}. Seed: {run['seed']}. {versions}."
