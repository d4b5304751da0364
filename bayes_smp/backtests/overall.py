"""What the dates of a backtest add up to."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import special

from bayes_smp.backtests.one_date import MODEL, Row
from bayes_smp.errors import Caution
from bayes_smp.report.backtest_blocks import FORECASTERS

_FEW_PERIODS = 10
_LEVEL = 0.05


def scores_of(rows: Sequence[Row]) -> dict[str, dict[str, float]]:
    """Return each forecaster's coverage, mean width and mean CRPS."""
    return {
        name: {
            "coverage": float(np.mean([row[name]["held"] for row in rows])),
            "width": float(np.mean([row[name]["upper"] - row[name]["lower"] for row in rows])),
            "crps": float(np.mean([row[name]["crps"] for row in rows])),
        }
        for name in FORECASTERS
    }


def comparison_of(scores: dict[str, dict[str, float]]) -> dict[str, Any]:
    """Set the model against the better simple rule, in figures and in words."""
    rule = min(scores.keys() - {MODEL}, key=lambda name: (scores[name]["crps"], name))
    ours = scores[MODEL]["crps"]
    theirs = scores[rule]["crps"]
    ratio = ours / theirs if theirs else None
    size = f" The model's CRPS is {ratio:.2f} times that rule's." if ratio else ""
    if ours < theirs:
        verdict = f"The model beats both simple rules, of which the better is {FORECASTERS[rule]}."
    else:
        verdict = f"A simple rule wins on this log: {FORECASTERS[rule]}."
    return {"better_rule": rule, "crps_ratio": ratio, "verdict": verdict + size}


def doubts_of(rows: Sequence[Row], length: float, level: float) -> Iterator[Caution]:
    """Warn where the intervals held too seldom, or where the dates are too few to tell.

    Forecasts whose periods overlap share their luck, so only separate periods are counted.
    """
    periods = min(len(rows), 1 + (rows[-1]["time"] - rows[0]["time"]) / length)
    coverage = np.mean([row[MODEL]["held"] for row in rows])
    # This is the binomial chance of holding no more often, for a count that need not be whole.
    as_seldom = special.betainc(periods * (1 - coverage), periods * coverage + 1, 1 - level)
    if coverage < level and as_seldom < _LEVEL:
        yield Caution(
            "under-covered",
            f"The intervals held {coverage:.0%} of the time, which is too far below {level:.0%} "
            "for chance. On this log, take the model's intervals as too narrow.",
        )
    if periods < _FEW_PERIODS:
        yield Caution(
            "few-periods",
            f"The forecasts span only about {periods:.0f} separate periods, so these scores are "
            "rough. A shorter period gives more.",
        )
