"""The classical methods, as tables."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, Unpack

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.plain import records
from bayes_smp._shared.timeunits import SECONDS
from bayes_smp.classical import kernel_mixtures, single_laws
from bayes_smp.classical.markov_process import MarkovModel, markov_from
from bayes_smp.data.inputs import Input, Prepared, prepare
from bayes_smp.data.log import MOST_COPIES, Log, single_stays
from bayes_smp.data.sightings import log_observations, require_exact_changes
from bayes_smp.errors import DoesNotApply
from bayes_smp.inference import markov_property
from bayes_smp.process.families import FAMILY_NAMES, UNKNOWN
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.observations import Observations
from bayes_smp.process.process import ANY, Process, law_name, placeholder
from bayes_smp.study.settings import FitOptions
from bayes_smp.study.signatures import public
from bayes_smp.study.tabulation import tabulate


def transition_counts(prepared: Prepared) -> tuple[tuple[str, ...], Floats]:
    """Return the states, and the number of jumps from each (row) to each (column)."""
    require_exact_changes(prepared.log, "counting transitions")
    if prepared.log:
        return prepared.log.states, prepared.log.counts
    given = tabulate(prepared.study)
    if given.counts is None:
        raise DoesNotApply(
            "Standard errors need counts of transitions, and the study gives none. "
            "Add `counts`, or use a log."
        )
    return given.process.states, given.counts


def point_estimate(prepared: Prepared, by_destination: bool = False) -> Process:
    """Return a process of one draw: a study's own figures, or a log's frequencies and means.

    From a log, p_ij = n_ij / n_i, and E τ_i is all the time in state i over the number of stays
    that ended. With `by_destination`, E T_ij is the average of the stays that led from i to j.
    """
    log = prepared.log
    if log is None:
        return tabulate(prepared.study).process
    spells = log.spells.assign(count=log.stay_counts, time=log.spells["duration"] * log.stay_counts)
    require_exact_changes(log, "a classical estimate")
    exits = log.counts.sum(axis=1)
    stays: list[dict[int, Mixture]] = []
    for i in range(exits.size):
        if exits[i]:
            means = _mean_stays(spells[log.codes("state") == i], by_destination)
            stays.append({j: _known_by_mean(mean) for j, mean in means.items()})
        else:
            stays.append({ANY: placeholder(1)})
    jumps = log.counts / np.maximum(exits, 1)[:, None]
    return Process(log.states, jumps[None], tuple(stays))


def _mean_stays(spells: pd.DataFrame, by_destination: bool) -> dict[int, float]:
    if by_destination:
        totals = spells.groupby(spells["next_state"].cat.codes)[["time", "count"]].sum()
        means = totals["time"] / totals["count"]
        return {int(j): mean for j, mean in means.drop(-1, errors="ignore").items()}
    ended = spells["count"][np.isfinite(spells["upper"])].sum()
    return {ANY: spells["time"].sum() / max(ended, 1)}


def _known_by_mean(mean: float) -> Mixture:
    return Mixture.of(1, max(mean, 1e-12), 1, UNKNOWN)


def _by_state(
    log: Log, least: int = single_laws.LEAST_SPELLS
) -> Iterator[tuple[str, Observations]]:
    """Yield the name and the stays of each state that has at least so many completed stays."""
    spells = log_observations(log)
    state_of = log.codes("state")
    for i, name in enumerate(log.states):
        own = spells[state_of == i]
        if own.count @ own.complete >= least:
            yield name, own


def _table(rows: list[dict[str, Any]], *keys: str) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(rows[0] if rows else keys)).set_index(list(keys))


@public
def transitions(data: Input, **options: Unpack[FitOptions]) -> pd.DataFrame:
    """Count each observed transition, and estimate its probability.

    Parameters
    ----------
    data : Log, DataFrame, path, study or the name of a bundled example
        What `fit` takes. A study must give `counts`.
    **options
        How to read the data, as for `fit`.

    Returns
    -------
    DataFrame
        A row for each (`from`, `to`), with `count` n_ij, `probability` p = n_ij / n_i, and its
        binomial standard error `se` = √(p (1 − p) / n_i).

    Examples
    --------
    >>> table = smp.classical.transitions("police-car")
    >>> int(table["count"].sum())
    3892
    """
    states, counts = transition_counts(prepare(data, options))
    rows = []
    for i, j in np.argwhere(counts):
        p = counts[i, j] / counts[i].sum()
        rows.append(
            {
                "from": states[i],
                "to": states[j],
                "count": int(counts[i, j]),
                "probability": p,
                "se": np.sqrt(p * (1 - p) / counts[i].sum()),
            }
        )
    return _table(rows, "from", "to")


@public
def markov_test(data: Input, **options: Unpack[FitOptions]) -> dict[str, float | None]:
    """Test the Markov property: that the next state does not depend on the previous one.

    Parameters
    ----------
    data : Log, DataFrame, path, study or the name of a bundled example
        What `fit` takes. It must hold a log.
    **options
        How to read the data, as for `fit`. `seed` fixes the simulation.

    Returns
    -------
    dict
        `p_value`, by simulation, is the one to use. `statistic`, `degrees_of_freedom` and
        `chi2_p_value` are Pearson's χ² test. `paper_degrees_of_freedom` and `paper_p_value`
        follow Kozłowski and others (2023). The p-values are None if there is nothing to test.

    Examples
    --------
    >>> smp.classical.markov_test("police-car")["p_value"] > 0.01
    True
    """
    prepared = prepare(data, options)
    log = prepared.require_log("The Markov test")
    require_exact_changes(log, "each classical test")
    return markov_property.markov_test(log, prepared.study.seed)


@public
def exponentiality(
    data: Input, *, by_transition: bool = False, **options: Unpack[FitOptions]
) -> pd.DataFrame:
    """Test whether the stays in each state are exponential.

    Parameters
    ----------
    data : Log, DataFrame, path, study or the name of a bundled example
        What `fit` takes. It must hold a log.
    by_transition : bool
        Test the stays that led to each destination apart.
    **options
        How to read the data, as for `fit`.

    Returns
    -------
    DataFrame
        A row for each `state` or transition, with `n` completed stays, Kolmogorov's distance
        `kolmogorov`, its Lilliefors p-value `kolmogorov_p`, the 5% point for a known rate
        `paper_critical`, and Pearson's `chi2` with `chi2_p`. A test is left empty where stays
        are too few (under 5, or 80 for χ²) or too many are unfinished.

    Examples
    --------
    >>> table = smp.classical.exponentiality("police-car")
    >>> bool(table.loc["S", "kolmogorov_p"] < 0.01)
    True
    """
    log = prepare(data, options).require_log("The test of exponentiality")
    rows = []
    for name, spells in _by_state(log, least=0):
        groups = {ANY: spells}
        if by_transition:
            destinations = np.unique(spells.destination[spells.destination >= 0])
            groups = {j: spells[spells.destination == j] for j in destinations}
        for j, group in groups.items():
            label = law_name(log.states, log.states.index(name), j)
            rows.append({"state": label, **single_laws.exponentiality(group)})
    return _table(rows, "state")


@public
def family_fits(data: Input, **options: Unpack[FitOptions]) -> pd.DataFrame:
    """Fit exponential, Weibull, log-normal and gamma laws by maximum likelihood.

    Parameters
    ----------
    data : Log, DataFrame, path, study or the name of a bundled example
        What `fit` takes. It must hold a log.
    **options
        How to read the data, as for `fit`.

    Returns
    -------
    DataFrame
        A row for each (`state`, `family`), for states with at least five completed stays. It has
        the fitted `mean` and spread `sigma`, `log_likelihood`, `aic`, the Kolmogorov–Smirnov
        distance `kolmogorov` and its Lilliefors p-value `kolmogorov_p`.

    Examples
    --------
    >>> aic = smp.classical.family_fits("police-car").loc["S", "aic"]
    >>> bool(aic["weibull"] < aic["exponential"])
    True
    """
    log = prepare(data, options).require_log("Maximum likelihood")
    rows = [
        {"state": name, "family": family, **single_laws.maximum_likelihood(spells, family)}
        for name, spells in _by_state(log)
        for family in single_laws.CODES
    ]
    return _table(rows, "state", "family")


@public
def density_fits(data: Input, **options: Unpack[FitOptions]) -> pd.DataFrame:
    """Fit mixtures to a kernel density of log seconds, with one component for each peak.

    This is the least-squares method of Kozłowski and others (2023). It uses the completed stays
    of over a second, in states that have five distinct such durations.

    Parameters
    ----------
    data : Log, DataFrame, path, study or the name of a bundled example
        What `fit` takes. It must hold a log.
    **options
        How to read the data, as for `fit`.

    Returns
    -------
    DataFrame
        A row for each (`state`, `family`), with `n` stays, the kernel's `bandwidth`, the number
        of `peaks`, the sum of squared errors `sse`, `mean_log_seconds`, and lists of the
        components' `weight`, `alpha` and `beta`. α and β are the shape and the scale, or for the
        log-normal the mean and the standard deviation of the logarithm.

    Examples
    --------
    >>> import pandas as pd
    >>> minutes = [4, 5, 5.5, 6, 7, 8, 200, 240, 300, 330]
    >>> log = {"unit": range(10), "state": "Repair", "duration": minutes}
    >>> table = smp.classical.density_fits(pd.DataFrame(log), time_unit="min")
    >>> int(table.loc[("Repair", "gamma"), "peaks"])
    2
    """
    log = prepare(data, options).require_log("A kernel density")
    rows = []
    for name, spells in _by_state(log):
        seconds = single_stays(spells[spells.complete]).time * SECONDS[log.time_unit]
        log_seconds = np.log(seconds[seconds > 1])
        if np.unique(log_seconds.round(9)).size < single_laws.LEAST_SPELLS:
            continue
        peaks = kernel_mixtures.peaks(log_seconds)
        head = {
            "state": name,
            "n": log_seconds.size,
            "bandwidth": kernel_mixtures.silverman(log_seconds),
            "peaks": peaks.size,
        }
        centres = np.maximum(peaks[: kernel_mixtures.MOST_PEAKS], log_seconds.min())
        for family in FAMILY_NAMES:
            fitted = kernel_mixtures.least_squares_mixture(log_seconds, family, centres)
            rows.append({**head, "family": family, **fitted})
    return _table(rows, "state", "family")


@public
def erlang_fits(data: Input, **options: Unpack[FitOptions]) -> pd.DataFrame:
    """Fit an Erlang law to each state's completed stays, by least squares.

    Parameters
    ----------
    data : Log, DataFrame, path, study or the name of a bundled example
        What `fit` takes. It must hold a log.
    **options
        How to read the data, as for `fit`.

    Returns
    -------
    DataFrame
        A row for each `state` with at least five completed stays. It has the number of `stages`,
        the `rate` of each, `mean` = stages / rate, and the sum of squared errors `sse` of the
        distribution function.

    Examples
    --------
    >>> int(smp.classical.erlang_fits("police-car").loc["S", "stages"])
    1
    """
    log = prepare(data, options).require_log("An Erlang fit")
    rows = []
    for name, spells in _by_state(log):
        times = single_stays(spells[spells.complete]).time
        if times.any():
            rows.append({"state": name, **single_laws.erlang(times)})
    return _table(rows, "state")


@public
def markov_model(
    data: Input,
    estimator: str = "likelihood",
    *,
    erlang: Mapping[str, tuple[int, float]] | bool = False,
    **options: Unpack[FitOptions],
) -> MarkovModel:
    """Estimate the continuous-time Markov model.

    Parameters
    ----------
    data : Log, DataFrame, path, study or the name of a bundled example
        What `fit` takes.
    estimator : {"likelihood", "reciprocal"}
        The rates are p_ij / E τ_i by maximum likelihood, or 1 / E T_ij. The reciprocal ones ignore
        how often each transition happens.
    erlang : mapping or bool
        States to divide into Erlang stages, as {state: (stages, rate)}. True fits them all.
    **options
        How to read the data, as for `fit`.

    Returns
    -------
    MarkovModel
        It gives the `rates`, and the `stationary` and `transient` probabilities.

    Examples
    --------
    >>> model = smp.classical.markov_model("honker", erlang={"S1": (2, 0.5)})
    >>> list(model.rates.index[:3])
    ['S1 #1', 'S1 #2', 'S2']
    """
    prepared = prepare(data, options)
    stages = {} if isinstance(erlang, bool) else dict(erlang)
    if erlang is True:
        stages = {
            name: (int(row["stages"]), row["rate"])
            for name, row in erlang_fits(prepared).iterrows()
        }
    process = point_estimate(prepared, by_destination=estimator == "reciprocal")
    return markov_from(process, estimator, stages)


@public
def shares(data: Input, **options: Unpack[FitOptions]) -> pd.DataFrame:
    """Estimate the long-run share of time in each state, under each classical model.

    Parameters
    ----------
    data : Log, DataFrame, path, study or the name of a bundled example
        What `fit` takes.
    **options
        How to read the data, as for `fit`.

    Returns
    -------
    DataFrame
        A row for each `state`, with `semi_markov` = π_i E τ_i / Σ π_j E τ_j and
        `markov_likelihood`. `markov_reciprocal` is there if the means by destination are known,
        and `markov_erlang` if there is a log.

    Examples
    --------
    >>> smp.classical.shares("honker")["semi_markov"].idxmax()
    'S3'
    """
    prepared = prepare(data, options)
    process = point_estimate(prepared)
    table = pd.DataFrame({"semi_markov": process.shares[0]}, pd.Index(process.states, name="state"))
    table["markov_likelihood"] = markov_model(prepared).stationary()
    with suppress(DoesNotApply):  # a study may lack means by destination
        table["markov_reciprocal"] = markov_model(prepared, "reciprocal").stationary()
    if prepared.log:
        table["markov_erlang"] = markov_model(prepared, erlang=True).stationary()
    return table


def assumption_tests(prepared: Prepared) -> dict[str, Any]:
    """Return the tests of the model's assumptions that `check` and the report show."""
    tests: dict[str, Any] = {
        "markov": markov_test(prepared),
        "exponentiality": records(exponentiality(prepared)),
    }
    log = prepared.log
    if log and log.is_counted and log.summary()["completed"].max() > MOST_COPIES:
        tests["sampled"] = (
            f"The counted rows stand for over {MOST_COPIES:,} completed stays in a state. Tests of "
            "fit and least-squares fits then use an even sample of them, with at least that many. "
            "Counts, means and likelihoods use all."
        )
    return tests
