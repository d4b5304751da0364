"""The compiled loop of Kalman's filter, whose model `course` describes."""

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.compiling import compiled


@compiled
def whiten(
    series: Floats, persistence: Floats, gain: Floats, scale: Floats, level: Floats, out: Floats
) -> int:
    """Write each series's scaled prediction errors, as (sets, cells, series).

    `gain` and `scale` are by set and cell, and `level` is scratch space.
    """
    for each_set in range(persistence.size):
        kept = persistence[each_set]
        for column in range(level.size):
            level[column] = 0.0
        for cell in range(series.shape[0]):
            own_gain = gain[each_set, cell]
            own_scale = scale[each_set, cell]
            for column in range(level.size):
                error = series[cell, column] - level[column]
                out[each_set, cell, column] = own_scale * error
                level[column] = kept * (level[column] + own_gain * error)
    return 0
