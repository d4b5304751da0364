"""State probabilities over time, such as point availability, from the Markov renewal equation.

With the semi-Markov kernel Q_ij(t) = p_ij P(T_ij ≤ t), the survival S_j(t) = P(τ_j > t) and ∗
for convolution, the entries e_j to each state and the state probabilities P_j satisfy

    e_j = (first exits to j) + Σ_i e_i ∗ dQ_ij        P_j = (first stay in j) + e_j ∗ S_j

Each law is put on the lattice in the one way that keeps both its mass and its mean. Stays far
shorter than a step then fall mostly at lag zero and still hold their share of time, and atoms need
no special care. A damped FFT turns the convolutions into one small linear system at each frequency.

Times of different magnitude get lattices of their own, and each is refined until the answer stops
changing.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from bayes_smp._shared.arrays import Bools, Floats
from bayes_smp._shared.parallel import usable_cores
from bayes_smp.errors import InputError
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.process import ANY, Process, placeholder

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


__all__ = ["NEVER", "Solution", "Start", "require_possible", "solve", "stopped"]

_SPAN = 8  # one lattice serves times within this factor of its horizon
_CHUNK_VALUES = 1_000_000  # about how many entries of the kernel a thread holds at once


class Solution(NamedTuple):
    """The state probabilities over time, as arrays of shape (draws, times, states)."""

    at: Floats  # the chance of being in the state at that time
    average: Floats  # its mean from zero to that time
    error: float  # how much the last refinement changed it


def stopped(process: Process, target: Bools) -> Process:
    """Make the target absorbing, so that its probability is that of first passage."""
    laws = tuple(
        {ANY: placeholder(len(process))} if stop else own
        for stop, own in zip(target, process.stays, strict=True)
    )
    return Process(process.states, process.jumps * ~target[:, None], laws)


def solve(process: Process, start: Start, times: Floats, cores: int | None = None) -> Solution:
    """Solve the Markov renewal equation for every draw, at these times after the start."""
    process.require_shapes()
    require_possible(process, start)
    size = len(process.states)
    at_zero = np.reshape(start.chances, (-1, 1, size))
    solution = np.broadcast_to(at_zero, (2, len(process), times.size, size)).copy()
    unsolved = times > 0
    worst_error = 0.0
    while unsolved.any():
        group = unsolved & (times > times[unsolved].max() / _SPAN)
        cells, error = _choose_cells(process, start, times[group])
        solution[:, :, group] = _solve_in_chunks(process, start, times[group], cells, cores=cores)
        unsolved = unsolved & ~group
        worst_error = max(worst_error, error)
    at, average = solution.clip(0, 1)
    return Solution(at, average, worst_error)


def require_possible(process: Process, start: Start) -> None:
    """Refuse an elapsed time that the first stay cannot reach under most draws."""
    if not start.elapsed:
        return
    first_states = np.atleast_2d(start.chances).any(axis=0) & ~process.absorbing
    for i in np.flatnonzero(first_states).tolist():
        if np.median(process.law(i).survival(start.elapsed)) <= NEVER:
            raise InputError(
                f"Under this model a stay in {process.states[i]!r} does not last that long. "
                "Give a shorter elapsed time."
            )


def _solve_in_chunks(
    process: Process, start: Start, times: Floats, cells: int, cores: int | None
) -> Floats:
    """Share the draws among threads, in chunks that bound the memory."""
    draws = len(process)
    kernel_values = draws * cells * len(process.states) ** 2
    chunks = np.array_split(np.arange(draws), min(draws, 1 + kernel_values // _CHUNK_VALUES))
    with ThreadPoolExecutor(usable_cores(cores)) as pool:
        parts = [
            pool.submit(probabilities_at, process[chunk], start.of_draws(chunk), times, cells)
            for chunk in chunks
        ]
        try:
            return np.concatenate([part.result() for part in parts], axis=1)
        finally:
            for part in parts:
                part.cancel()


def _choose_cells(process: Process, start: Start, times: Floats) -> tuple[int, float]:
    """Double the lattice on a few draws until it is fine enough. Return its cells and its error.

    Two coarse lattices also agree where both smear a regular cycle away, so one draw is held to a
    very fine one.
    """
    kernel_size = len(process.states) ** 2
    if len(process) == 1:
        tolerance = 1e-5
        most_cells = 2**16
    else:  # a band needs fewer digits than one curve
        tolerance = 1e-3
        most_cells = max(2**11, 2**16 // kernel_size)

    some = np.linspace(0, len(process) - 1, min(len(process), 3)).astype(int)
    trial = process[some]
    trial_start = start.of_draws(some)
    first_draw = process[[0]]
    finest = int(np.clip(_CHUNK_VALUES // 2 // kernel_size, 256, 2**14))
    reference = probabilities_at(first_draw, start.of_draws(some[:1]), times, finest)

    cells = 64
    coarse = probabilities_at(trial, trial_start, times, cells)
    while True:
        cells *= 2
        fine = probabilities_at(trial, trial_start, times, cells)
        error = float(np.abs(fine - coarse).max())
        if cells < finest:
            error = max(error, float(np.abs(fine[:, :1] - reference).max()))
        at_limit = cells >= most_cells or cells * kernel_size > 4 * _CHUNK_VALUES
        if error < tolerance or at_limit:
            smeared = _smeared_oscillation(first_draw, times, max(cells, finest))
            return cells, max(error, smeared)
        coarse = fine


def _smeared_oscillation(process: Process, times: Floats, cells: int) -> float:
    """Bound roughly the oscillation that the true answer keeps and the lattice has lost.

    Nearly regular stays make the state probabilities oscillate, at about ω = 2π / Σ_i E τ_i. The
    randomness of each stay multiplies the amplitude by |φ_i(ω)|, the modulus of its characteristic
    function. After n stays, about |λ|ⁿ is left, where λ is the leading eigenvalue of the matrix
    |φ_i(ω)| p_ij.

    The lattice adds a variance of about step² / 6 to each stay, which damps the oscillation by a
    further exp(−n (ω step)² / 12). If that exponent is small, the lattice still shows the
    oscillation and refinement measures the error. If not, all that is left of it is error.

    `process` has one draw.
    """
    live = np.flatnonzero(~process.absorbing)
    means = process.means[0, live]
    frequency = 2 * np.pi / means.sum()

    step = times.max() / cells
    smeared_stays = times.max() / max(means.mean(), step)
    lattice_damping = smeared_stays * (frequency * step) ** 2 / 12
    if lattice_damping < 1:
        return 0.0

    moduli = np.array([_characteristic_modulus(process.law(i), frequency) for i in live.tolist()])
    damped_jumps = moduli[:, None] * process.jumps[0][np.ix_(live, live)]
    eigenvalues, left, right = scipy.linalg.eig(damped_jumps, left=True)
    leading = np.argmax(eigenvalues.real)
    kept_per_stay = min(abs(eigenvalues[leading]), 1.0)

    # The product of the eigenvectors says how often the longest-lived cycle enters each state.
    entries = np.abs(left[:, leading] * right[:, leading]) + 1e-300
    fewest_stays = times.min() / np.average(means, weights=entries)
    return float(kept_per_stay**fewest_stays)


def _characteristic_modulus(law: Mixture, frequency: float) -> float:
    """Approximate |E exp(i ω τ)| from above, taking each component to be a gamma law.

    A gamma law with mean m and shape 1 / σ² has the modulus (1 + (ω m σ²)²)^(−1 / (2 σ²)).
    """
    variance = np.maximum(law.sigma, 1e-6) ** 2
    scaled_frequency = frequency * np.exp(law.log_mean) * variance
    moduli = np.exp(-np.log1p(scaled_frequency**2) / variance / 2)
    return float((law.weight * moduli).sum())
