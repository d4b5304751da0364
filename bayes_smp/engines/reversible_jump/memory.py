"""The arrays that compiled code works on, and how they are filled.

A state has one *branch*, or one for each destination when its stays depend on where it goes next.
Each rung of the temperature ladder holds one *replica*: a mixture for each branch, and their
probabilities.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayes_smp.arrays import Floats, Ints
from bayes_smp.stays.mixture import Mixture, log_time
from bayes_smp.stays.observations import Kind, Observations
from bayes_smp.stays.priors import MOST_COMPONENTS, MixturePrior

# One element, and an array, of the structured dtypes below. Compiled code reads their fields as
# attributes.
Struct = Any
StructArray = Any
SPARE_SLOTS = 2

# One mixture. `slot[j]` is the row of the density cache that holds component j; later slots are
# spare.
WALKER = np.dtype(
    [
        ("k", "i8"),
        ("mean", "f8"),
        ("log_prior", "f8"),
        ("log_like", "f8"),  # of the branch's own points
        ("weight", "f8", MOST_COMPONENTS),
        ("log_mean", "f8", MOST_COMPONENTS),
        ("log_sigma", "f8", MOST_COMPONENTS),
        ("family", "i1", MOST_COMPONENTS),
        ("slot", "i1", MOST_COMPONENTS + SPARE_SLOTS),
    ],
    align=True,
)

# A branch's prior and the extent of its data. Its points are ordered exact, other, shared.
BRANCH = np.dtype(
    [
        ("log_mean", "f8"),
        ("log_mean_sd", "f8"),
        ("offset_sd", "f8"),
        ("log_sigma", "f8"),
        ("log_sigma_sd", "f8"),
        ("least_log_sigma", "f8"),
        ("most_log_sigma", "f8"),
        ("least_k", "i8"),
        ("most_k", "i8"),
        # The part of the log prior that depends on K alone.
        ("constant", "f8", MOST_COMPONENTS + 1),
        ("n_families", "i8"),
        ("families", "i8", 3),
        ("concentration", "f8"),  # of the branch's probability
        ("spells", "f8"),
        ("shortest", "f8"),
        ("longest", "f8"),
        ("n_exact", "i8"),
        ("n_own", "i8"),
        ("n_points", "i8"),
        ("n_edges", "i8"),
    ],
    align=True,
)

# A point that is not exact reads the tails at up to three edges.
BOUNDS = np.dtype(
    [("kind", "i8"), ("lower", "i8"), ("middle", "i8"), ("upper", "i8"), ("slack", "f8")]
)
EDGE = np.dtype([("time", "f8"), ("log_time", "f8"), ("integrate", "?")], align=True)
TAILS = np.dtype([("below", "f8"), ("above", "f8"), ("shortfall", "f8"), ("excess", "f8")])


class Data(NamedTuple):
    """The points and the priors, which all chains share. The first axis is the branch."""

    branches: StructArray
    log_time: Floats
    time: Floats
    weight: Floats
    bounds: StructArray
    edges: StructArray
    cut_spells: float


class Chain(NamedTuple):
    """One chain's ladder.

    The first axis is the replica, except in `beta`, `replica_at` and `moves`.
    """

    walkers: StructArray
    density: Floats  # (replica, branch, slot, point)
    # Each branch's term for the stays of unknown destination.
    shared: Floats  # (replica, branch, shared point)
    row: Floats
    log_like: Floats
    beta: Floats
    replica_at: Ints
    moves: Ints  # in each sweep
    trial: StructArray
    mixed: Floats
    tails: StructArray


def pack_data(
    branches: Sequence[Observations],
    shared: Observations,
    priors: Sequence[MixturePrior],
    concentration: Floats,
) -> Data:
    """Lay out compressed points: each branch's own, then those of unknown destination."""
    joined = [Observations.join([own, shared]) for own in branches]
    shape = (len(joined), max(1, *map(len, joined)))
    data = Data(
        branches=np.zeros(shape[0], BRANCH),
        log_time=np.zeros(shape),
        time=np.zeros(shape),
        weight=np.zeros(shape),
        bounds=np.zeros(shape, BOUNDS),
        edges=np.zeros((shape[0], 3 * shape[1]), EDGE),
        cut_spells=float(sum(part.count[part.cut].sum() for part in (*branches, shared))),
    )
    for b, (own, points, prior) in enumerate(zip(branches, joined, priors, strict=True)):
        branch = data.branches[b]
        _pack_prior(branch, prior)
        x = log_time(np.maximum(points.time, points.slack / 2))
        branch["concentration"] = concentration[b]
        branch["spells"] = own.count.clip(0).sum()
        branch["shortest"] = (x.min() if len(points) else prior.log_mean) - 0.5
        branch["longest"] = (x.max() if len(points) else prior.log_mean) + 0.5
        branch["n_exact"] = (own.kind == Kind.EXACT).sum()
        branch["n_own"] = len(own)
        branch["n_points"] = len(points)
        data.log_time[b, : len(points)] = x
        data.time[b, : len(points)] = points.time
        data.weight[b, : len(points)] = points.count
        _pack_edges(data, b, points[branch["n_exact"] :])
    return data


def _pack_prior(branch: Struct, prior: MixturePrior) -> None:
    """Copy the prior's settings, and tabulate the part of its log density that depends on K.

    That part is P(K), the Dirichlet's Γ(K), the 1 / √K of centring the offsets, and for each
    component the normalisers of its offset, its log σ and its family.
    """
    branch["log_mean"] = prior.log_mean
    branch["log_mean_sd"] = prior.log_mean_sd
    branch["offset_sd"] = prior.offset_sd
    branch["log_sigma"] = math.log(prior.typical_sigma)
    branch["log_sigma_sd"] = prior.log_sigma_sd
    branch["least_log_sigma"] = np.log(prior.least_sigma)
    branch["most_log_sigma"] = np.log(prior.most_sigma)
    branch["least_k"] = prior.least_components
    branch["most_k"] = prior.most_components
    branch["n_families"] = len(prior.families)
    branch["families"][: len(prior.families)] = prior.families
    sigma_mass = np.ptp(prior.sigma_quantile_range())
    scale = 2 * math.pi * prior.offset_sd * prior.log_sigma_sd * sigma_mass
    log_normaliser = math.log(scale * len(prior.families))
    for k in range(prior.least_components, prior.most_components + 1):
        log_chance = math.log(prior.component_probabilities()[k])
        branch["constant"][k] = log_chance + math.lgamma(k) - 0.5 * math.log(k) - k * log_normaliser


def _pack_edges(data: Data, b: int, points: Observations) -> None:
    """List the times at which tails are needed. Neighbouring intervals share their edges."""
    reads_middle = (points.kind == Kind.STAMPED) | (points.slack == 0)
    middle = np.where(reads_middle, points.time, points.time + points.slack)
    times = np.stack([points.time - points.slack, middle, points.time + points.slack])
    times[np.abs(times) < 1e-9 * points.slack] = 0.0
    _, first, edge_of = np.unique(
        np.sign(times) * np.exp(log_time(abs(times)).round(11)),
        return_index=True,
        return_inverse=True,
    )
    edge_of = edge_of.reshape(times.shape)
    branch = data.branches[b]
    branch["n_edges"] = first.size
    edges = data.edges[b, : first.size]
    edges["time"] = times.ravel()[first]
    edges["log_time"] = log_time(edges["time"])
    integrated = np.isin(points.kind, (Kind.STAMPED, Kind.CUT_ROUNDED, Kind.CUT_CENSORED))
    edges["integrate"][edge_of[:, integrated]] = True
    bounds = data.bounds[b, branch["n_exact"] : branch["n_points"]]
    bounds["kind"] = points.kind
    bounds["slack"] = points.slack
    bounds["lower"], bounds["middle"], bounds["upper"] = edge_of


def pack_chain(data: Data, starts: Sequence[Mixture], beta: Floats, moves: Ints) -> Chain:
    """Build a ladder. `starts` holds for each branch a mixture with one draw for each rung."""
    shape = (beta.size, len(starts))
    walkers = np.zeros(shape, WALKER)
    walkers["slot"] = np.arange(MOST_COMPONENTS + SPARE_SLOTS)
    for b, start in enumerate(starts):
        width = start.weight.shape[1]
        walkers["k"][:, b] = start.count
        walkers["weight"][:, b, :width] = start.weight
        walkers["log_mean"][:, b, :width] = start.log_mean
        walkers["log_sigma"][:, b, :width] = np.log(start.sigma)
        walkers["family"][:, b, :width] = start.family
    first = data.branches[0]
    row = data.branches["concentration"] + data.branches["spells"]
    slots = data.branches["most_k"].max() + SPARE_SLOTS
    return Chain(
        walkers=walkers,
        density=np.zeros((*shape, slots, data.time.shape[1])),
        shared=np.zeros((*shape, first["n_points"] - first["n_own"])),
        row=np.tile(row / row.sum(), (beta.size, 1)),
        log_like=np.zeros(beta.size),
        beta=beta,
        replica_at=np.arange(beta.size),
        moves=moves,
        trial=np.zeros(1, WALKER),
        mixed=np.zeros(data.time.shape[1]),
        tails=np.zeros(data.edges.shape[1], TAILS),
    )


def unpack_mixture(walkers: StructArray) -> Mixture:
    """Turn recorded walkers into a batch of mixtures."""
    used = np.arange(MOST_COMPONENTS) < walkers["k"][:, None]
    return Mixture(
        weight=walkers["weight"] * used,
        log_mean=walkers["log_mean"] * used,
        sigma=np.exp(walkers["log_sigma"]) * used,
        family=walkers["family"] * used,
    ).trimmed()
