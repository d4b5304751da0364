"""The hidden factors of a state, which are its mixture's components, as tables."""

from itertools import permutations

import numpy as np
import pandas as pd
import scipy

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp._shared.spelling import option
from bayes_smp.data.sightings import log_observations
from bayes_smp.errors import DoesNotApply, InputError, require_known
from bayes_smp.inference.posterior import Posterior
from bayes_smp.inference.problem import Problem
from bayes_smp.process.families import FAMILY_NAMES
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.observations import Observations, distinct, mixture_terms, sharpen
from bayes_smp.questions.fitted import Fitted
from bayes_smp.study.values import argument

_ANCHOR_SPELLS = 60
_ROUNDS = 5
_MOST_IN_EVERY_ORDER = 6
_PROMINENCE = 0.02  # of the highest peak


def _responsibilities(law: Mixture, spells: Observations) -> Floats:
    """Return P(component | stay), of shape (draws, components, stays)."""
    terms = np.stack(
        [mixture_terms(law[:, [k]], spells) for k in range(law.weight.shape[1])], axis=1
    )
    return terms / terms.sum(axis=1, keepdims=True)


def _best_matches(gain: Floats) -> Ints:
    """Give each label a component, for the most gain, which is (draws, labels, components).

    For a few components, trying every order is quicker than importing SciPy's solver.
    """
    size = gain.shape[1]
    if size > _MOST_IN_EVERY_ORDER:
        matches = [scipy.optimize.linear_sum_assignment(each, maximize=True) for each in gain]
        return np.array([components for _, components in matches])
    orders = np.array(list(permutations(range(size))))
    takes = np.eye(size)[orders].reshape(len(orders), -1)
    return orders[(gain.reshape(len(gain), -1) @ takes.T).argmax(axis=1)]


def relabel(law: Mixture, spells: Observations) -> Mixture:
    """Undo label switching, so that each component claims the same stays in every draw.

    This is the method of Stephens (2000): permute each draw to minimise the Kullback–Leibler
    divergence of its responsibilities from their average, and repeat. The draws must all have
    the same number of components, which end in order of their mean.
    """
    law = law.trimmed()
    law = law.permuted(np.argsort(law.log_mean, axis=1))
    if len(spells):
        ranks = np.linspace(0, len(spells) - 1, _ANCHOR_SPELLS).astype(int)
        anchors = sharpen(spells[np.argsort(spells.time)[ranks]], float(law.sigma.min()))
        claims = _responsibilities(law, anchors)
        for _ in range(_ROUNDS):
            gain = np.einsum("ls,dks->dlk", np.log(claims.mean(axis=0) + 1e-12), claims)
            order = _best_matches(gain)
            law = law.permuted(order)
            claims = np.take_along_axis(claims, order[:, :, None], axis=1)
    return law[:, np.argsort(np.median(law.log_mean, axis=0))]


def membership(law: Mixture, spells: Observations) -> Floats:
    """Return the probability of each relabelled component, with shape (stays, components)."""
    unique, place = distinct(spells)
    thinned = law[:: max(1, len(law) // 400)]
    parts = [
        _responsibilities(thinned, unique[i : i + 2000]).mean(axis=0)
        for i in range(0, len(unique), 2000)
    ]
    return np.concatenate([np.zeros((law.weight.shape[1], 0)), *parts], axis=1).T[place]


def peak_counts(law: Mixture, spells: Observations) -> Ints:
    """Count each draw's peaks in the density of log time, over the range of the stays."""
    seen = np.append(spells.time[spells.time > 0], np.median(law.mean))
    density = law.log_time_density(np.geomspace(seen.min() / 2, seen.max() * 2, 400))
    relative = density / np.maximum(density.max(axis=1, keepdims=True), 1e-300)
    padded = np.pad(relative, ((0, 0), (1, 1)))  # so that a peak at either end counts
    peaks = [scipy.signal.find_peaks(curve, prominence=_PROMINENCE)[0] for curve in padded]
    return np.array([max(1, found.size) for found in peaks])


_LEAST_DRAWS = 50


def factor_table(
    posterior: Posterior,
    state: str,
    components: int | None,
    to: str | None,
) -> pd.DataFrame:
    """Return the weight, the mean and the spread of each component."""
    law, _ = _relabelled(posterior, state, components, to)
    quantities = {"weight": law.weight, "mean": np.exp(law.log_mean), "spread": law.sigma}
    rows = {}
    for k in range(law.weight.shape[1]):
        family = FAMILY_NAMES[np.bincount(law.family[:, k]).argmax()]
        for name, draws in quantities.items():
            rows[k + 1, name] = {**posterior.summariser.limits(draws[:, k]), "family": family}
    labels = pd.MultiIndex.from_tuples(rows, names=["component", "quantity"])
    return pd.DataFrame(list(rows.values()), labels)


def _relabelled(
    posterior: Posterior,
    state: str,
    components: int | None,
    to: str | None,
) -> tuple[Mixture, Bools]:
    """Return the draws that have so many components, and the stays that they describe."""
    posterior.require_stays("Finding hidden factors")
    law, described = _law_and_its_stays(posterior, state, to)
    if components is None:
        components = int(np.bincount(law.count).argmax())
    matching = law.count == argument("components", components, int)
    if matching.sum() < _LEAST_DRAWS:
        raise InputError(
            f"Only {matching.sum()} draws of {state!r} have {components} components, too few to "
            f"describe. Fit with {option('components', components)}."
        )
    return relabel(law[matching], log_observations(posterior.fitted_log)[described]), described


def _law_and_its_stays(posterior: Posterior, state: str, to: str | None) -> tuple[Mixture, Bools]:
    """Return the components that vary, of one destination's law or of all, and their stays."""
    log = posterior.fitted_log
    process = posterior.as_fitted
    i = process.position(state)
    if process.law(i).is_discrete:
        raise DoesNotApply(
            f"{state!r} has a discrete law, so it has no hidden factors. Fit it with "
            f"{option('law', 'mixture')}."
        )
    described = (log.codes("state") == i) & Problem.fitted_stays(posterior.model, log)
    described[described] = posterior.problem.stays[i].varying()
    if to is None or (process.has_one_law(i) and i not in posterior.model.serviced):
        return process.law(i).continuous().packed(), described
    destinations = [process.states[j] for j in np.flatnonzero(process.edges[i])]
    require_known([to], destinations, f"State {state!r}", "destination")
    j = process.position(to)
    return process.law_to(i, j).continuous(), described & (log.codes("next_state") == j)


class FactorAnswers(Fitted):
    """The methods of a result about a state's hidden factors."""

    def factors(
        self, state: str, components: int | None = None, *, to: str | None = None
    ) -> pd.DataFrame:
        """Give the weight, the mean and the spread of a state's components.

        Parameters
        ----------
        state : str
            The state's name.
        components : int
            The number of components. Default: the likeliest.
        to : str
            The destination, for a state whose stays depend on it.

        Returns
        -------
        DataFrame
            A row for each `component` and `quantity`, with `mean`, `median`, `lower` and `upper`,
            and the likeliest `family`.

        Examples
        --------
        >>> table = fleet.factors("Up")
        """
        return factor_table(self._posterior, state, components, to)

    def membership(
        self, state: str, components: int | None = None, *, to: str | None = None
    ) -> pd.DataFrame:
        """Give, for each stay in a state, the probability of each component of `factors`.

        Parameters
        ----------
        state : str
            The state's name.
        components : int
            The number of components. Default: the likeliest.
        to : str
            The destination, for a state whose stays depend on it.

        Returns
        -------
        DataFrame
            A row for each stay, with `unit`, `row`, `start`, `duration`, `component_1` and so on.

        Examples
        --------
        >>> "component_1" in fleet.membership("Up")
        True
        """
        law, described = _relabelled(self._posterior, state, components, to)
        log = self._posterior.require_log("Membership")
        chances = membership(law, log_observations(self._posterior.fitted_log)[described])
        columns = {f"component_{k + 1}": column for k, column in enumerate(chances.T)}
        shown = ["unit", "row", "start", "duration"]
        if log.is_counted:
            shown.append("count")
        return log.spells.loc[described, shown].assign(**columns)
