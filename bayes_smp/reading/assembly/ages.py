"""The age that a stay had reached when watching began, where a column gives it."""

import numpy as np
import pandas as pd

from bayes_smp.reading.rows.typed_rows import Rows


def with_ages(stays: pd.DataFrame, rows: Rows) -> pd.DataFrame:
    """Add the column `age`, in seconds. A stay whose age is known is no longer cut.

    An age bears only on a stay that no watched jump led into.
    """
    if rows.age is None:
        return stays
    keys = pd.MultiIndex.from_arrays([np.asarray(rows.unit), rows.table.rows])
    given = pd.Series(rows.age, keys)
    given = given[~given.index.duplicated()]
    wanted = pd.MultiIndex.from_arrays([np.asarray(stays["unit"]), stays["row"]])
    age = given.reindex(wanted).to_numpy()
    led_into = (stays["next_state"].shift() == stays["state"]).to_numpy()
    same_unit = (stays["unit"] == stays["unit"].shift()).to_numpy()
    known = np.isfinite(age) & ~(led_into & same_unit)
    return stays.assign(age=np.where(known, age, 0.0), cut=stays["cut"] & ~known)
