"""What every decision returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.plain import records
from bayes_smp.errors import Caution
from bayes_smp.inference.posterior import Posterior


@dataclass(frozen=True, eq=False)
class Decision:
    """The best choice, the table of all that were weighed, and what the answer assumes."""

    kind: str
    best: pd.DataFrame
    table: pd.DataFrame
    assumptions: str
    cautions: tuple[Caution, ...] = ()

    def content(self) -> dict[str, Any]:
        """Return the decision's part of a command's JSON."""
        return {
            "decision": self.kind,
            "best": records(self.best),
            "table": records(self.table),
            "assumptions": self.assumptions,
        }


def gain_columns(posterior: Posterior, name: str, gains: Floats) -> dict[str, float]:
    """Summarise draws of a gain over today's practice, with the chance that it is one."""
    lower = upper = chance = np.nan
    if gains.size > 1:
        lower, upper = np.quantile(gains, posterior.summariser.tails)
        chance = (gains > 1e-12).mean()
    return {
        name: float(gains.mean()),
        f"{name}_lower": float(lower),
        f"{name}_upper": float(upper),
        "chance_better": float(chance),
    }
