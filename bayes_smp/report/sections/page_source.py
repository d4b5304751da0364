"""What every section of the page is made from."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from markupsafe import Markup

from bayes_smp.answers.asking import Answers, posterior_of
from bayes_smp.errors import printable
from bayes_smp.report import drawing, markup, text
from bayes_smp.report.blocks import Block, Content
from bayes_smp.report.drawing import Frame
from bayes_smp.results.posterior import Posterior


@dataclass(frozen=True)
class PageSource:
    """A result, with the content of its summary.json."""

    result: Answers
    content: Content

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

    def figure(
        self, plot: Callable[..., object], *arguments: object, frame: Frame, caption: str
    ) -> Markup:
        """Draw `plot(result, *arguments)`, and put a caption under it."""
        draw = partial(plot, self.result, *arguments)
        picture = drawing.svg(draw, frame, description=printable(caption))
        return Markup(f"<figure>{picture}<figcaption>{markup.safe(caption)}</figcaption></figure>")


def as_markup(*blocks: Block) -> Markup:
    """Render blocks as HTML that the template will not escape a second time."""
    return Markup(markup.html(blocks))
