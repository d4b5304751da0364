"""The inspections that lie in the watched time, as `Log.inspections` holds them."""

import numpy as np
import pandas as pd

from bayes_smp.reading.assembly.spells import Stretches
from bayes_smp.reading.timelines.watching import Placed


def inspections_of(placed: Placed, watched: Stretches, spells: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each inspection, with the units and states of the log's stays.

    A stretch whose start was trimmed, by a window for example, no longer begins at an inspection.
    """
    line = placed.line
    inspected_at = pd.MultiIndex.from_arrays([line.unit, line.start - placed.span.first])
    is_seen = pd.MultiIndex.from_arrays([watched.unit.codes, watched.start]).isin(inspected_at)
    seen = watched.taken(np.flatnonzero(is_seen))
    opens_whole = ~watched.follows & ~watched.cut
    return pd.DataFrame(
        {
            "unit": seen.unit.set_categories(spells["unit"].cat.categories),
            "state": seen.state.set_categories(spells["state"].cat.categories),
            "time": seen.start,
            "follows": seen.follows,
            "entered": opens_whole[is_seen],
        }
    )
