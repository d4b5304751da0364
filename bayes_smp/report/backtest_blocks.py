"""A backtest, from its JSON to blocks."""

from collections.abc import Iterator

from bayes_smp.errors import counted
from bayes_smp.report import text
from bayes_smp.report.blocks import Block, Content, Grid, Heading

FORECASTERS = {
    "model": "this model",
    "past_periods": "the log's past periods",
    "todays_level": "today's level, with its past errors",
}


def backtest_blocks(content: Content) -> Iterator[Block]:
    """Show how the model and the simple rules did, and then each date."""
    yield Heading(text.title(content))
    yield from score_blocks(content)
    rows = [
        [
            row["date"],
            text.percent_with_interval(row["model"]),
            text.percent(row["achieved"]),
            "" if row["model"]["held"] else "missed",
        ]
        for row in content["dates"]
    ]
    yield Grid(["From", "Forecast", "Achieved", "Interval"], rows)


def score_blocks(content: Content) -> Iterator[Block]:
    """Show how the model and the simple rules did, with the verdict."""
    level = text.level_name(content["level"])
    dates = content["dates"]
    yield (
        f"The {content['index']} achieved in the next {content['period']} was forecast from "
        f"{counted(len(dates), 'date')}, each time from the log as it then stood."
    )
    rows = [
        [
            FORECASTERS[name],
            f"{scores['coverage']:.0%}",
            f"{100 * scores['width']:.3g}",
            f"{100 * scores['crps']:.3g}",
        ]
        for name, scores in content["scores"].items()
    ]
    yield Grid(["Forecast", f"{level} held", "Mean width, points", "CRPS, points"], rows)
    yield "CRPS is the mean error of a whole forecast distribution. Lower is better."
    yield content["verdict"]
