"""Tables and summaries as the plain values that strict JSON can hold."""

import math
from collections.abc import Mapping
from typing import Any


def records(table: Any) -> list[dict[str, Any]]:
    """Return a DataFrame's rows, with its index among the columns. NaN and infinity become None."""
    return [
        {
            key: None if isinstance(value, float) and not math.isfinite(value) else value
            for key, value in row.items()
        }
        for row in table.reset_index().to_dict("records")
    ]


def heading_of(summary: Mapping[str, Any]) -> dict[str, Any]:
    """What every JSON answer shares with the summary that it came from."""
    return {
        key: summary[key]
        for key in ("format", "title", "simulated", "time_unit", "level", "warnings")
    }
