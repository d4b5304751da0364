"""The report: one HTML file, in the order that a reader needs.

Each section is a module of `sections`, which turns the result into a typed value, and a part of
templates/page.html, which lays that value out.
"""

from collections.abc import Callable

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from bayes_smp.answers.asking import Answers, estimates_of
from bayes_smp.errors import printable
from bayes_smp.report import fit_blocks, text
from bayes_smp.report.blocks import Content
from bayes_smp.report.sections.answer_section import answer_section
from bayes_smp.report.sections.improvement_section import improvement_section
from bayes_smp.report.sections.method_section import method_section
from bayes_smp.report.sections.page_source import PageSource
from bayes_smp.report.sections.periods_section import periods_section
from bayes_smp.report.sections.states_section import states_section
from bayes_smp.report.sections.time_section import time_section
from bayes_smp.report.sections.units_section import units_section


def render(result: Answers, summary: Callable[[], Content] | None = None) -> str:
    """Return the whole report as HTML that needs no other file.

    `summary` gives the whole of summary.json. It is asked for last, so that its parts about periods
    can be worked out elsewhere in the meantime.
    """
    source = PageSource(result=result, content=estimates_of(result))
    sections = {
        "time": time_section(source),
        "improvement": improvement_section(source),
        "states": states_section(source),
        "units": units_section(source),
        "method": method_section(source),
    }
    source = PageSource(result=result, content=(summary or result.to_dict)())
    environment = Environment(
        loader=PackageLoader("bayes_smp.report", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        finalize=_printable_unless_markup,
    )
    return environment.get_template("page.html").render(
        title=text.title(source.content),
        extent=fit_blocks.extent(source.content),
        description=source.posterior.study.description,
        answer=answer_section(source),
        periods=periods_section(source),
        **sections,
    )


def _printable_unless_markup(value: object) -> object:
    return value if isinstance(value, Markup) else printable(value)
