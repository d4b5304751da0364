"""The paces at which a fit found the stays' clocks to have run."""

from typing import NamedTuple

import numpy as np

from bayes_smp._shared.arrays import Bools, Floats
from bayes_smp.data.log import Log


class Paces(NamedTuple):
    """A stay times its unit's pace and its dates' pace is its *operational time*. None means 1."""

    of_units: Floats | None = None  # (units, states)
    of_dates: Floats | None = None  # for each stay

    def of_stays(self, log: Log, varying: Bools) -> Floats | None:
        """Return each stay's pace. One that is not `varying` lasted a fixed time, at any pace."""
        if self.of_units is None:
            return self.of_dates
        pace = self.of_units[log.codes("unit"), log.codes("state")]
        if self.of_dates is not None:
            pace = pace * self.of_dates
        return np.where(varying, pace, 1.0)
