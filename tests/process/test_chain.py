"""The closed classes of a chain, against SciPy's strong components."""

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from bayes_smp.process.chain import closed_classes


@pytest.mark.parametrize("size", [1, 2, 5, 17, 40])
def test_closed_classes_are_the_strong_components_that_nothing_leaves(size):
    rng = np.random.default_rng(size)
    ring = np.roll(np.eye(size, dtype=bool), 1, axis=1)
    for edges in (ring, *(rng.random((30, size, size)) < 1.5 / size)):
        count, label = connected_components(edges, connection="strong")
        closed = [c for c in range(count) if not edges[label == c][:, label != c].any()]
        expected = sorted(np.flatnonzero(label == c).tolist() for c in closed)
        assert [members.tolist() for members in closed_classes(edges)] == expected
