"""The arrays that compiled code works on, and how they are filled.

Each law has a branch for its mixture, and one for each of its fixed times. A whole stay belongs to
one branch. Any other stay is *shared*: its likelihood is a sum over the branches that it may be in.

Each rung of the temperature ladder holds one *replica*: a mixture for each branch, and their
probabilities.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bayes_smp._shared.arrays import Bools, Floats, Ints, normalised
from bayes_smp.inference.problem import StayProblem
from bayes_smp.model.model import UNKNOWN_LAW, StatedMean
from bayes_smp.model.priors import MOST_COMPONENTS, MixturePrior
from bayes_smp.process.families import FIXED
from bayes_smp.process.mixture import Mixture, log_time
from bayes_smp.process.observations import Kind, Observations


class Branch(NamedTuple):
    """One alternative for a stay: a mixture, or a fixed time."""

    law: int
    prior: MixturePrior
    concentration: float  # of its probability, in a Dirichlet prior
    stays: float  # that are known to be in it
    points: Observations  # of those stays; none for a fixed time
    fixed_time: float | None = None

    def start(self, rng: np.random.Generator, draws: int, settled: Sequence[Mixture]) -> Mixture:
        """Draw where the chains begin: among its law's settled draws, or else from the prior."""
        if self.fixed_time is not None:
            return Mixture.of(np.ones((draws, 1)), self.fixed_time, 1.0, FIXED)
        if not settled:
            return self.prior.sample(rng, draws)
        law = settled[self.law]
        law = law[rng.integers(len(law), size=draws)]
        # The prior's limits follow the stays, and so may have moved.
        return replace(law, sigma=law.sigma.clip(self.prior.least_sigma, self.prior.most_sigma))


@dataclass(frozen=True)
class Branching:
    """All that the sampler needs of a state."""

    branches: tuple[Branch, ...]
    shared: Observations
    mean: StatedMean | None  # a prior on the mean over all branches

    @classmethod
    def of(cls, problem: StayProblem) -> "Branching":
        """Divide a state's stays among its branches."""
        points = problem.points()
        law_of = points.destination if problem.destinations else np.zeros(len(points), int)
        has_fixed_times = np.array([bool(times) for times in problem.times_by_law])
        is_shared = (law_of == UNKNOWN_LAW) | (has_fixed_times[law_of] & ~points.complete)
        branches = []
        for law, (prior, times) in enumerate(
            zip(problem.priors, problem.times_by_law, strict=True)
        ):
            own = points[(law_of == law) & ~is_shared]
            concentration = float(problem.concentration[law]) / (1 + len(times))
            branches.append(Branch(law, prior, concentration, own.count.clip(0).sum(), own))
            for time, stays in zip(times, problem.stays_at_fixed_times(law), strict=True):
                weight = stays * problem.power
                branches.append(Branch(law, prior, concentration, weight, own[:0], time))
        shared = replace(points, destination=law_of)[is_shared]
        return cls(tuple(branches), shared, problem.mean)

    @property
    def stays(self) -> float:
        """How many stays' worth of evidence there is."""
        return sum(branch.stays for branch in self.branches) + self.shared.count.clip(0).sum()

    def may_hold(self, branch: Branch) -> Bools:
        """Mark the shared points that may be in a branch."""
        return (self.shared.destination == UNKNOWN_LAW) | (self.shared.destination == branch.law)

    def laws(self, mixtures: Sequence[Mixture], row: Floats) -> tuple[tuple[Mixture, ...], Floats]:
        """Join the branches' draws and probabilities into those of the laws."""
        law_of = np.array([branch.law for branch in self.branches])
        laws = []
        chances = []
        for law in np.unique(law_of):
            own = np.flatnonzero(law_of == law)
            parts = [mixtures[b] for b in own.tolist()]
            laws.append(Mixture.blend(parts, normalised(row[:, own])))
            chances.append(row[:, own].sum(axis=1))
        return tuple(laws), np.column_stack(chances)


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
        ("is_fixed", "?"),  # a fixed time, which no move changes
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


class Edges(NamedTuple):
    """The times at which tails are needed, and whether their integrals are too."""

    time: Floats
    log_time: Floats
    integrate: Bools


class Tails(NamedTuple):
    """One component's P(τ ≤ t), P(τ > t), E (t − τ)⁺ and E (τ − t)⁺ at each edge t."""

    below: Floats
    above: Floats
    shortfall: Floats
    excess: Floats


class Data(NamedTuple):
    """The points and the priors, which all chains share. The first axis is the branch."""

    branches: StructArray
    log_time: Floats
    time: Floats
    weight: Floats
    bounds: StructArray
    edges: Edges
    may_hold: Floats  # (branch, shared point): 1 where the stay may be in the branch
    cut_spells: float
    stated_log_mean: float  # a normal prior on the log mean over all branches
    stated_precision: float  # zero if there is none


class Chain(NamedTuple):
    """One chain's ladder.

    The first axis is the replica, except in `beta`, `replica_at` and `moves`.
    """

    walkers: StructArray
    density: Floats  # (replica, branch, slot, point)
    # Each branch's term for the shared stays.
    shared: Floats  # (replica, branch, shared point)
    row: Floats
    log_like: Floats
    beta: Floats
    replica_at: Ints
    moves: Ints  # in each sweep
    trial: StructArray
    mixed: Floats
    terms: Floats  # of the shared stays
    tails: Tails


def pack_data(branching: Branching, time_scale: float) -> Data:
    """Lay out each branch's own points and then the shared ones, in units of `time_scale`."""
    shared = branching.shared.scaled(1 / time_scale)
    owns = [branch.points.scaled(1 / time_scale) for branch in branching.branches]
    joined = [Observations.join([own, shared]) for own in owns]
    shape = (len(joined), max(1, *map(len, joined)))
    stated = branching.mean or StatedMean(0.0, math.inf)
    data = Data(
        branches=np.zeros(shape[0], BRANCH),
        log_time=np.zeros(shape),
        time=np.zeros(shape),
        weight=np.zeros(shape),
        bounds=np.zeros(shape, BOUNDS),
        edges=Edges(*(np.zeros((shape[0], 3 * shape[1]), kind) for kind in (float, float, bool))),
        may_hold=np.array([branching.may_hold(each) for each in branching.branches], float),
        cut_spells=float(sum(part.count[part.cut].sum() for part in (*owns, shared))),
        stated_log_mean=stated.centre - math.log(time_scale),
        stated_precision=stated.sd**-2.0,
    )
    for b, (own, points, given) in enumerate(zip(owns, joined, branching.branches, strict=True)):
        branch = data.branches[b]
        prior = given.prior.scaled(1 / time_scale)
        _pack_prior(branch, prior)
        x = log_time(np.maximum(points.time, points.slack / 2))
        branch["is_fixed"] = given.fixed_time is not None
        branch["concentration"] = given.concentration
        branch["spells"] = given.stays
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
    chances = prior.component_probabilities()
    for k in range(prior.least_components, prior.most_components + 1):
        log_chance = math.log(chances[k])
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
    edges = Edges(*(each[b, : first.size] for each in data.edges))
    edges.time[:] = times.ravel()[first]
    edges.log_time[:] = log_time(edges.time)
    integrated = np.isin(points.kind, (Kind.STAMPED, Kind.CUT_ROUNDED, Kind.CUT_CENSORED))
    edges.integrate[edge_of[:, integrated]] = True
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
        terms=np.zeros(first["n_points"] - first["n_own"]),
        tails=Tails(*np.zeros((4, data.edges.time.shape[1]))),
    )


def unpack_mixture(walkers: StructArray) -> Mixture:
    """Turn recorded walkers into a batch of mixtures."""
    used = np.arange(MOST_COMPONENTS) < walkers["k"][:, None]
    return Mixture(
        weight=walkers["weight"] * used,
        log_mean=walkers["log_mean"] * used,
        sigma=np.exp(walkers["log_sigma"]) * (used & (walkers["family"] != FIXED)),
        family=walkers["family"] * used,
    ).trimmed()
