"""The likelihood of all mixture states as one tensor.

Terms of the same family and kind of stay are stacked in one padded matrix, so the graph, and the
time to compile it, do not grow with the number of states.
"""

from dataclasses import dataclass

import numpy as np

from bayes_smp.arrays import Floats, Ints
from bayes_smp.engines.nuts.libraries import pt
from bayes_smp.engines.nuts.tensors import PYTENSOR
from bayes_smp.stays.families import FAMILIES, Tensor
from bayes_smp.stays.observations import LEAST_LIKELIHOOD, Kind, Observations, component_likelihood


@dataclass(frozen=True)
class PointGroup:
    """Points, and the components that could have given them."""

    points: Observations
    components: Ints
    # Whether their destination is unknown, so that a component's weight includes its branch's.
    shared: bool


def mixture_log_likelihood(
    groups: list[PointGroup],
    family: Ints,
    weight: Tensor,
    joint_weight: Tensor,
    log_mean: Tensor,
    sigma: Tensor,
) -> Tensor:
    """Return Σ count × log Σ_k weight_k × `component_likelihood`, over all the groups' points.

    The other arguments have one entry for each component. `joint_weight` is the weight times the
    probability of the component's destination. The caller must still divide each cut stay's term
    by its state's mean.
    """
    total = pt.zeros(())
    weights = pt.stack([weight, joint_weight])
    for kind in Kind:
        present = [group for group in groups if (group.points.kind == kind).any()]
        if not present:
            continue
        time, slack, count = _padded([group.points[group.points.kind == kind] for group in present])
        pairs = np.array(
            [
                (row, component, group.shared)
                for row, group in enumerate(present)
                for component in group.components
            ]
        )
        family_of_pair = family[pairs[:, 1]]
        mixed = pt.zeros(time.shape)
        for code in np.unique(family_of_pair):
            rows, components, shared = pairs[family_of_pair == code].T
            terms = component_likelihood(
                PYTENSOR,
                FAMILIES[code],
                kind,
                time=time[rows],
                slack=slack[rows],
                log_mean=log_mean[components][:, None],
                sigma=sigma[components][:, None],
            )
            mixed = pt.inc_subtensor(mixed[rows], weights[shared, components][:, None] * terms)
        total += (count * pt.log(pt.maximum(mixed, LEAST_LIKELIHOOD))).sum()
    return total


def _padded(rows: list[Observations]) -> tuple[Floats, Floats, Floats]:
    """Stack the times, slacks and counts. A short row repeats its last point with count zero."""
    width = max(map(len, rows))
    repeated = [points[np.minimum(np.arange(width), len(points) - 1)] for points in rows]
    time = np.array([points.time for points in repeated])
    slack = np.array([points.slack for points in repeated])
    count = np.array([np.pad(points.count, (0, width - len(points))) for points in rows])
    return time, slack, count
