"""The Markov renewal equation, solved on one lattice of equal time steps.

With the semi-Markov kernel Q_ij(t) = p_ij P(T_ij ≤ t), the survival S_j(t) = P(τ_j > t) and ∗
for convolution, the entries e_j to each state and the state probabilities P_j satisfy

    e_j = (first exits to j) + Σ_i e_i ∗ dQ_ij        P_j = (first stay in j) + e_j ∗ S_j

Each law is put on the lattice in the one way that keeps both its mass and its mean. Stays far
shorter than a step then fall mostly at lag zero and still hold their share of time, and atoms need
no special care. A damped FFT turns the convolutions into one small linear system at each frequency.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from bayes_smp.arrays import Floats
from bayes_smp.process.process import Process
from bayes_smp.stays.mixture import Mixture

_WRAP = 1e-9  # what the damping leaves of the FFT's wrap-around
NEVER = 1e-13  # a survival probability that counts as zero


@dataclass(frozen=True)
class Start:
    """The chance of each state at time zero, and the time already spent in it."""

    chances: Floats  # (states,), or (draws, states)
    elapsed: float = 0.0

    def of_draws(self, draws: Floats) -> "Start":
        """Return the start of some of the draws."""
        if self.chances.ndim == 1:
            return self
        return Start(self.chances[draws], self.elapsed)


class _LatticeStay(NamedTuple):
    """A stay in one state, as arrays of shape (draws, cells)."""

    survival: Floats  # the chance that it outlasts each cell
    masses: dict[int, Floats]  # for each of the state's laws, the chance that it ends at each lag


def probabilities_at(process: Process, start: Start, times: Floats, cells: int) -> Floats:
    """Return the state probabilities at each time, stacked on their averages up to that time.

    The shape is (2, draws, times, states).
    """
    step = times.max() / (cells - 2)
    means = _cell_probabilities(process, start, step, cells)
    totals = np.concatenate([np.zeros_like(means[:, :1]), means.cumsum(axis=1)], axis=1)
    at = _interpolate(means, times / step - 0.5)
    average = _interpolate(totals, times / step) * (step / times)[:, None]
    return np.stack([at, average])


def _interpolate(series: Floats, position: Floats) -> Floats:
    low = position.astype(int)
    return series[:, low] + (position - low)[:, None] * (series[:, low + 1] - series[:, low])


def _cell_probabilities(process: Process, start: Start, step: float, cells: int) -> Floats:
    """Return the mean state probabilities over each cell, with shape (draws, cells, states)."""
    size = len(process.states)
    length = scipy.fft.next_fast_len(2 * cells, real=True)
    damping = _WRAP ** (np.arange(cells) / length)

    def transform(series: Floats) -> Floats:
        return scipy.fft.rfft(series * damping, length, axis=1)

    def exits(i: int, stay: _LatticeStay) -> Floats:
        """Transform row i of the kernel, to shape (draws, frequencies, states)."""
        row = np.zeros((len(process), length // 2 + 1, size), complex)
        for j, mass in stay.masses.items():
            to = slice(None) if process.has_one_law(i) else process.served_by(i, j)
            row[:, :, to] = transform(mass)[:, :, None] * process.jumps[:, i, to][:, None]
        return row

    stays = [_lattice_stay(process, i, step, cells) for i in range(size)]
    kernel = np.stack([exits(i, stay) for i, stay in enumerate(stays)], axis=3)

    chances = np.broadcast_to(start.chances, (len(process), size))
    first_stay = np.zeros((len(process), cells, size))
    first_exit = np.zeros(kernel.shape[:3], complex)
    for i in np.flatnonzero(chances.any(axis=0)).tolist():
        stay = stays[i]
        if start.elapsed:
            stay = _lattice_stay(process, i, step, cells, elapsed=start.elapsed)
        first_stay[:, :, i] = chances[:, [i]] * stay.survival
        first_exit += chances[:, i, None, None] * exits(i, stay)

    entered = np.linalg.solve(np.eye(size) - kernel, first_exit[..., None])[..., 0]
    staying = np.stack([transform(stay.survival) for stay in stays], axis=2)
    later_stays = scipy.fft.irfft(entered * staying, length, axis=1)[:, :cells] / damping[:, None]
    return first_stay + later_stays


def _lattice_stay(
    process: Process, i: int, step: float, cells: int, elapsed: float = 0.0
) -> _LatticeStay:
    """Put on the lattice what remains of a stay in state i that has lasted `elapsed`."""
    if process.absorbing[i]:
        return _LatticeStay(survival=np.ones((len(process), cells)), masses={})
    lasted: Floats = np.ones((len(process), 1))
    if elapsed:
        lasted = np.maximum(process.law(i).survival(elapsed), NEVER)
    survival = np.zeros((len(process), cells))
    masses = {}
    for j, law in process.stays[i].items():
        outlasts = _cell_survival(law, step, cells, elapsed) / lasted
        alive: float | Floats = 1.0
        if elapsed:
            # A draw under which the stay cannot have lasted so long ends it at once.
            alive = np.where(lasted > NEVER, law.survival(elapsed) / lasted, 1.0)
        masses[j] = -np.diff(outlasts, axis=1, prepend=alive)
        survival += outlasts * process.chance_of_law(i, j)[:, None]
    return _LatticeStay(survival, masses)


def _cell_survival(law: Mixture, step: float, cells: int, elapsed: float) -> Floats:
    """Average P(τ > elapsed + t) over each cell: the chance that the lattice law outlasts it."""
    edges = elapsed + step * np.arange(cells + 1)
    if step < 1e-8 * law.mean.min():  # differences would lose their digits
        return law.survival(edges[1:] - step / 2)
    return -np.diff(law.excess(edges), axis=1) / step
