"""The section "How past forecasts did": the verdict of a backtest, where one was run."""

from dataclasses import dataclass

from markupsafe import Markup

from bayes_smp.plots.over_periods import draw_backtest
from bayes_smp.report.backtest_blocks import score_blocks
from bayes_smp.report.drawing import Frame
from bayes_smp.report.sections.page_source import PageSource, as_markup

_OF_BACKTESTS = ("under-covered", "few-periods")
_FRAME = Frame(height=2.4, left=0.72, bottom=0.3, right=0.5)


@dataclass(frozen=True)
class BacktestSection:
    verdict: Markup
    figure: Markup


def backtest_section(source: PageSource) -> BacktestSection | None:
    """Give the scores and the verdict, and say which dates they rest on."""
    content = source.backtest
    if content is None:
        return None
    dates = content["dates"]
    span = f"Its dates run from {dates[0]['date']} to {dates[-1]['date']}."
    doubts = [each["message"] for each in content["warnings"] if each["code"] in _OF_BACKTESTS]
    caption = "Each past forecast's interval, and the share that followed."
    return BacktestSection(
        verdict=as_markup(*score_blocks(content), span, *doubts),
        figure=source.figure(
            lambda _, ax: draw_backtest(content, ax), frame=_FRAME, caption=caption
        ),
    )
