"""The report: one HTML file, in the order that a reader needs.

Each section is a function, which turns the result into a typed value, and a part of
templates/page.html, which lays that value out.
"""

import base64
import hashlib
from collections.abc import Callable

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from bayes_smp.errors import printable
from bayes_smp.questions.answers import Answers, estimates_of
from bayes_smp.report import fit_blocks, text
from bayes_smp.report.blocks import Content
from bayes_smp.report.fleet_sections import (
    backtest_section,
    down_time_section,
    improvement_section,
    periods_section,
    units_section,
)
from bayes_smp.report.glance_section import glance_section
from bayes_smp.report.manager_section import manager_section
from bayes_smp.report.model_sections import method_section, states_section, time_section
from bayes_smp.report.page_source import PageSource


def render(
    result: Answers, summary: Callable[[], Content] | None = None, backtest: Content | None = None
) -> str:
    """Return the whole report as HTML that needs no other file.

    `summary` gives the whole of summary.json. It is asked for last, so that its parts about periods
    can be worked out elsewhere in the meantime. `backtest` is the JSON of one.
    """
    source = PageSource(result=result, content=estimates_of(result), backtest=backtest)
    sections = {
        "down_time": down_time_section(source),
        "backtest": backtest_section(source),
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
    # The page's policy lets this one script run, and no other.
    script = environment.get_template("page.js").render()
    return environment.get_template("page.html").render(
        title=text.title(source.content),
        extent=fit_blocks.extent(source.content),
        description=source.posterior.study.description,
        script=Markup(script),
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        manager=manager_section(source),
        glance=glance_section(source),
        periods=periods_section(source),
        **sections,
    )


def _printable_unless_markup(value: object) -> object:
    return value if isinstance(value, Markup) else printable(value)
