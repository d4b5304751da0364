"""State probabilities over time, from the Markov renewal equation.

Each law is put on a lattice in the one way that keeps both its mass and its mean. Spells far shorter than a
step then fall mostly at lag zero and still hold their share of time, and atoms need no special care. On the
lattice the equation is a convolution, which a damped FFT turns into one small linear system at each frequency.
Times of different magnitude get lattices of their own, and each is refined until the answer stops changing.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from bayes_smp.arrays import Bools, Floats
from bayes_smp.errors import InputError
from bayes_smp.process.process import ANY, Process, placeholder
from bayes_smp.stays.mixture import Mixture

_SPAN = 8  # one lattice serves times within this factor of its horizon
_WRAP = 1e-9  # what the damping leaves of the FFT's wrap-around
_CHUNK_VALUES = 1_000_000
NEVER = 1e-13


@dataclass(frozen=True)
class Start:
    """The chance of being in each state at time zero, by draw or for all, and the time already spent there."""

    chances: Floats
    elapsed: float = 0.0


class Course(NamedTuple):
    """Arrays of shape (draws, times, states)."""

    at: Floats  # the chance of being in the state at that time
    average: Floats  # its mean from zero to that time
    error: float  # how much the last refinement changed it


def stopped(process: Process, target: Bools) -> Process:
    """The process that ends when it reaches the target."""
    laws = tuple(
        {ANY: placeholder(len(process))} if stop else own
        for stop, own in zip(target, process.stays, strict=True)
    )
    return Process(process.states, process.jumps * ~target[:, None], laws)


def _cell_survival(law: Mixture, step: float, cells: int, elapsed: float) -> Floats:
    """The mean of P(τ > elapsed + t) over each cell: the chance that the lattice law outlasts it."""
    edges = elapsed + step * np.arange(cells + 1)
    if step < 1e-8 * law.mean.min():  # differences would lose their digits
        return law.survival(edges[1:] - step / 2)
    return -np.diff(law.excess(edges), axis=1) / step


def _spell(
    process: Process, i: int, step: float, cells: int, elapsed: float = 0.0
) -> tuple[Floats, dict[int, Floats]]:
    """For a spell of state i that has lasted `elapsed`: its survival by cell, and the mass of each law by lag."""
    if process.absorbing[i]:
        return np.ones((len(process), cells)), {}
    lasted = (
        np.maximum(process.law(i).survival(elapsed), NEVER)
        if elapsed
        else np.ones((len(process), 1))
    )
    survival, masses = np.zeros((len(process), cells)), {}
    for j, law in process.stays[i].items():
        outlasts = _cell_survival(law, step, cells, elapsed) / lasted
        # A draw under which the spell cannot have lasted so long ends it at once.
        alive = np.where(lasted > NEVER, law.survival(elapsed) / lasted, 1.0) if elapsed else 1.0
        masses[j] = -np.diff(outlasts, axis=1, prepend=alive)
        survival += outlasts * (1.0 if j == ANY else process.jumps[:, i, [j]])
    return survival, masses


def _on_lattice(process: Process, start: Start, step: float, cells: int) -> Floats:
    """The mean state probabilities over each cell, with shape (draws, cells, states)."""
    size, length = len(process.states), fft.next_fast_len(2 * cells, real=True)
    damping = _WRAP ** (np.arange(cells) / length)

    def transform(series: Floats) -> Floats:
        return fft.rfft(series * damping, length, axis=1)

    def exits(i: int, masses: dict[int, Floats]) -> Floats:
        row = np.zeros((len(process), length // 2 + 1, size), complex)
        for j, mass in masses.items():
            to = slice(None) if j == ANY else [j]
            row[:, :, to] = transform(mass)[:, :, None] * process.jumps[:, None, i, to]
        return row

    spells = [_spell(process, i, step, cells) for i in range(size)]
    kernel = np.stack([exits(i, masses) for i, (_, masses) in enumerate(spells)], axis=3)
    chances = np.broadcast_to(start.chances, (len(process), size))
    first_stay, first_exit = (
        np.zeros((len(process), cells, size)),
        np.zeros(kernel.shape[:3], complex),
    )
    for i in np.flatnonzero(chances.any(axis=0)).tolist():
        survival, masses = (
            _spell(process, i, step, cells, start.elapsed) if start.elapsed else spells[i]
        )
        first_stay[:, :, i] = chances[:, [i]] * survival
        first_exit += chances[:, i, None, None] * exits(i, masses)
    entered = np.linalg.solve(np.eye(size) - kernel, first_exit[..., None])[..., 0]
    staying = np.stack([transform(survival) for survival, _ in spells], axis=2)
    return first_stay + fft.irfft(entered * staying, length, axis=1)[:, :cells] / damping[:, None]


def _read_off(process: Process, start: Start, times: Floats, cells: int) -> Floats:
    """`at` and `average`, stacked."""
    step = times.max() / (cells - 2)
    means = _on_lattice(process, start, step, cells)
    totals = np.concatenate([np.zeros_like(means[:, :1]), means.cumsum(axis=1)], axis=1)

    def between(series: Floats, position: Floats) -> Floats:
        low = position.astype(int)
        return series[:, low] + (position - low)[:, None] * (series[:, low + 1] - series[:, low])

    return np.stack(
        [
            between(means, times / step - 0.5),
            between(totals, times / step) * (step / times)[:, None],
        ]
    )


def _choose_cells(process: Process, start: Start, times: Floats) -> tuple[int, float]:
    """Double the lattice on a few draws until it is fine enough. A band needs fewer digits than one curve.

    Two coarse lattices also agree where both smear a regular cycle away, so one draw is held to a very fine one.
    """
    squares = len(process.states) ** 2
    tolerance, most = (1e-5, 2**16) if len(process) == 1 else (1e-3, max(2**11, 2**16 // squares))
    some = np.linspace(0, len(process) - 1, min(len(process), 3)).astype(int)
    solve = partial(_read_off, process[some], _part(start, some), times)
    finest = int(np.clip(_CHUNK_VALUES // 2 // squares, 256, 2**14))
    reference = _read_off(process[[0]], _part(start, some[:1]), times, finest)
    cells, coarse = 128, solve(64)
    while True:
        fine = solve(cells)
        error = float(np.abs(fine - coarse).max())
        if cells < finest:
            error = max(error, float(np.abs(fine[:, :1] - reference).max()))
        if error < tolerance or cells >= most or cells * squares > 4 * _CHUNK_VALUES:
            return cells, max(error, _unseen_rhythm(process[[0]], times, max(cells, finest)))
        cells, coarse = 2 * cells, fine


def _unseen_rhythm(process: Process, times: Floats, cells: int) -> float:
    """A rough bound on what is left of a cycle that even the finest lattice smears away.

    Each spell damps a rhythm by the modulus of its characteristic function, which is here taken to be a gamma law's.
    """
    live, step = np.flatnonzero(~process.absorbing), times.max() / cells
    means = process.means[0, live]
    frequency = 2 * np.pi / means.sum()
    if (
        times.max() / max(means.mean(), step) * (frequency * step) ** 2 / 12 < 1
    ):  # the lattice's own damping
        return 0.0
    kept = []
    for law in map(process.law, live.tolist()):
        variance = np.maximum(law.sigma, 1e-6) ** 2
        kept.append(
            (
                law.weight
                * np.exp(
                    -np.log1p((frequency * np.exp(law.log_mean) * variance) ** 2) / variance / 2
                )
            ).sum()
        )
    values, left, right = linalg.eig(
        np.array(kept)[:, None] * process.jumps[0][np.ix_(live, live)], left=True
    )
    top = np.argmax(values.real)
    visits = np.abs(left[:, top] * right[:, top]) + 1e-300
    return float(min(abs(values[top]), 1.0) ** (times.min() / np.average(means, weights=visits)))


def _part(start: Start, draws: Floats) -> Start:
    return start if start.chances.ndim == 1 else Start(start.chances[draws], start.elapsed)


def solve(process: Process, start: Start, times: Floats) -> Course:
    process.require_shapes()
    _require_possible(process, start)
    size = len(process.states)
    out = np.broadcast_to(
        np.reshape(start.chances, (-1, 1, size)), (2, len(process), times.size, size)
    ).copy()
    left, worst = times > 0, 0.0
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        while left.any():
            group = left & (times > times[left].max() / _SPAN)
            cells, error = _choose_cells(process, start, times[group])
            chunks = np.array_split(
                np.arange(len(process)),
                min(len(process), 1 + len(process) * cells * size**2 // _CHUNK_VALUES),
            )
            parts = [
                pool.submit(_read_off, process[c], _part(start, c), times[group], cells)
                for c in chunks
            ]
            try:
                out[:, :, group] = np.concatenate([part.result() for part in parts], axis=1)
            finally:
                for part in parts:
                    part.cancel()
            left, worst = left & ~group, max(worst, error)
    at, average = out.clip(0, 1)
    return Course(at, average, worst)


def _require_possible(process: Process, start: Start) -> None:
    for i in np.flatnonzero(np.atleast_2d(start.chances).any(axis=0) & ~process.absorbing).tolist():
        if start.elapsed and np.median(process.law(i).survival(start.elapsed)) <= NEVER:
            raise InputError(
                f"Under this model a stay in {process.states[i]!r} does not last that long. Give a shorter elapsed "
                "time."
            )
