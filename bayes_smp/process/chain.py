"""The embedded Markov chain. Matrices have shape (draws, states, states)."""

import numpy as np

from bayes_smp._shared.arrays import Bools, Floats, Ints

# Draws are solved in blocks that stay in the processor's cache.
_CACHED_VALUES = 400_000
_LEAST_BLOCK = 16


def closed_classes(edges: Bools) -> list[Ints]:
    """Return the sets of states that reach each other and nothing else."""
    reach = edges | np.eye(len(edges), dtype=bool)
    for _ in range(len(edges).bit_length()):  # Each squaring doubles the length of the paths.
        reach = reach.astype(np.float32) @ reach > 0
    returns = (reach <= reach.T).all(axis=1)
    is_first_of_class = reach.argmax(axis=1) == np.arange(len(edges))
    return [np.flatnonzero(row) for row in reach[returns & is_first_of_class]]


def stationary(jumps: Floats) -> Floats:
    """Solve π = π P for a chain with one closed class. π is zero outside that class.

    State reduction (Grassmann, Taksar and Heyman, 1985) never subtracts, so rare states keep their
    digits. The result has shape (draws, states).
    """
    (members,) = closed_classes(jumps.max(axis=0) > 0)
    out = np.zeros(jumps.shape[:2])
    step = max(_LEAST_BLOCK, _CACHED_VALUES // members.size**2)
    for first in range(0, len(jumps), step):
        block = slice(first, first + step)
        out[block, members] = _by_state_reduction(jumps[block], members)
    return out


def _by_state_reduction(jumps: Floats, members: Ints) -> Floats:
    """Return π within the closed class, with shape (draws, members)."""
    p = np.ascontiguousarray(jumps.transpose(1, 2, 0)[np.ix_(members, members)])
    for n in range(members.size - 1, 0, -1):
        p[:n, n] /= p[n, :n].sum(axis=0)
        p[:n, :n] += p[:n, n, None] * p[None, n, :n]
    law = np.ones(p.shape[1:])
    for n in range(1, members.size):
        law[n] = (law[:n] * p[:n, n]).sum(axis=0)
    return (law / law.sum(axis=0)).T


def draw_masses(rng: np.random.Generator, concentration: Floats, draws: int) -> Floats:
    """Draw gamma variables of these shapes. An allowed cell never underflows to zero."""
    allowed = concentration > 0
    mass = np.zeros((draws, *concentration.shape))
    mass[:, allowed] = np.maximum(
        rng.standard_gamma(concentration[allowed], (draws, allowed.sum())), 1e-100
    )
    return mass


def draw_rows(rng: np.random.Generator, concentration: Floats, draws: int) -> Floats:
    """Draw from Dirichlet laws along the last axis, by normalising gamma variables."""
    mass = draw_masses(rng, concentration, draws)
    total = mass.sum(axis=-1, keepdims=True)
    return mass / np.where(total > 0, total, 1.0)


def reaches(edges: Bools, target: Bools) -> Bools:
    """Mark the states from which some path leads to the target, the target included."""
    found = target.copy()
    for _ in target:
        found = found | edges[:, found].any(axis=1)
    return found


def course(jumps: Floats, start: Floats, steps: int) -> Floats:
    """Return start × Pⁿ for n = 0 to `steps`, with shape (draws, steps + 1, states)."""
    absorbing = jumps.sum(axis=2) == 0
    laws = [np.broadcast_to(start, jumps.shape[:2])]
    for _ in range(steps):
        laws.append(np.einsum("di,dij->dj", laws[-1], jumps) + laws[-1] * absorbing)
    return np.stack(laws, axis=1)
