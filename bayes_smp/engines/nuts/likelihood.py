"""The likelihood of all mixture states as one tensor.

Terms of the same family and kind of spell are stacked in one padded matrix, so the graph, and the time to
compile it, do not grow with the number of states.
"""

from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from bayes_smp.arrays import Ints
from bayes_smp.engines.nuts.tensors import PYTENSOR
from bayes_smp.stays.families import FAMILIES, Tensor
from bayes_smp.stays.observations import LEAST_LIKELIHOOD, Kind, Observations, component_likelihood


@dataclass(frozen=True)
class Block:
    """Points, and the components that could have given them."""

    points: Observations
    components: Ints
    shared: (
        bool  # their destination is unknown, so each component's weight includes that of its branch
    )


def mixture_log_likelihood(
    blocks: list[Block],
    family: Ints,
    weight: Tensor,
    joint_weight: Tensor,
    log_mean: Tensor,
    sigma: Tensor,
) -> Tensor:
    """Without the division of cut spells by their state's mean."""
    total = pt.zeros(())
    weights = pt.stack([weight, joint_weight])
    for kind in Kind:
        present = [
            (b, b.points[b.points.kind == kind]) for b in blocks if (b.points.kind == kind).any()
        ]
        if not present:
            continue
        width = max(len(points) for _, points in present)
        padded = [points[np.minimum(np.arange(width), len(points) - 1)] for _, points in present]
        time, slack = np.array([p.time for p in padded]), np.array([p.slack for p in padded])
        count = np.array([np.pad(points.count, (0, width - len(points))) for _, points in present])
        pairs = np.array(
            [
                (row, c, block.shared)
                for row, (block, _) in enumerate(present)
                for c in block.components
            ]
        )
        mixed = pt.zeros(time.shape)
        for code in np.unique(family[pairs[:, 1]]):
            row, c, shared = pairs[family[pairs[:, 1]] == code].T
            terms = component_likelihood(
                PYTENSOR,
                FAMILIES[code],
                kind,
                time[row],
                slack[row],
                log_mean[c][:, None],
                sigma[c][:, None],
            )
            mixed = pt.inc_subtensor(mixed[row], weights[shared, c][:, None] * terms)
        total += (count * pt.log(pt.maximum(mixed, LEAST_LIKELIHOOD))).sum()
    return total
