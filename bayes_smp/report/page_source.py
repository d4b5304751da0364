"""What every section of the page is made from."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from markupsafe import Markup

from bayes_smp.errors import printable
from bayes_smp.inference.posterior import Posterior
from bayes_smp.plots.sketch import Sketch
from bayes_smp.questions.answers import Answers, posterior_of
from bayes_smp.report import drawing, markup, text
from bayes_smp.report.blocks import Block, Content
from bayes_smp.report.drawing import Frame

_PAGE_WIDTH = 9.6  # in inches, which keeps a plot's text at the size of the others'


@dataclass(frozen=True)
class PageSource:
    """A result, with the content of its summary.json."""

    result: Answers
    content: Content
    backtest: Content | None = None  # the JSON of one, where it was run

    @property
    def posterior(self) -> Posterior:
        return posterior_of(self.result)

    @property
    def first_index(self) -> str | None:
        return next(iter(self.content["indices"]), None)

    @property
    def has_long_run(self) -> bool:
        return self.posterior.process.has_long_run

    @property
    def interval_name(self) -> str:
        return text.level_name(self.content["level"])

    def full_name(self, state: str) -> str:
        """Return a state's name, with its label if it has one."""
        label = self.content["states"][state]["label"]
        return f"{label} ({state})" if label else state


def figure(sketch: Sketch, frame: Frame, caption: str) -> Markup:
    """Draw a plot, and put a caption under it."""
    picture = drawing.svg(sketch, frame, description=printable(caption))
    return Markup(f"<figure>{picture}<figcaption>{markup.safe(caption)}</figcaption></figure>")


def wide_figure(sketch_for: Callable[[float], Sketch], frame: Frame, caption: str) -> Markup:
    """Draw a plot for the width of a phone, and for that of the page. The style sheet shows one."""
    pictures = ""
    for kind, each in (("wide", replace(frame, width=_PAGE_WIDTH)), ("narrow", frame)):
        picture = drawing.svg(sketch_for(each.inner_width), each, description=printable(caption))
        pictures += f'<div class="{kind}">{picture}</div>'
    caption = f"<figcaption>{markup.safe(caption)}</figcaption>"
    return Markup(f'<figure class="across">{pictures}{caption}</figure>')


def as_markup(*blocks: Block) -> Markup:
    """Render blocks as HTML that the template will not escape a second time."""
    return Markup(markup.html(blocks))
