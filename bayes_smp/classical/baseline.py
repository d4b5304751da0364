"""The classical methods, as tables."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bayes_smp.arrays import Floats
from bayes_smp.classical import kernel_mixtures, markov_property, single_laws
from bayes_smp.classical.markov_process import MarkovModel, markov_from
from bayes_smp.errors import InputError
from bayes_smp.history.log import Log
from bayes_smp.history.seen import log_observations
from bayes_smp.inputs import Input, Prepared, prepare
from bayes_smp.plain import records
from bayes_smp.process.process import ANY, Process, law_name, placeholder
from bayes_smp.stays.families import FAMILY_NAMES, UNKNOWN
from bayes_smp.stays.mixture import Mixture
from bayes_smp.stays.observations import Observations
from bayes_smp.studies.tabulation import tabulate
from bayes_smp.timeunits import SECONDS


def _by_state(
    log: Log, least: int = single_laws.LEAST_SPELLS
) -> Iterator[tuple[str, Observations]]:
    spells, state_of = log_observations(log), log.codes("state")
    for i, name in enumerate(log.states):
        if (own := spells[state_of == i]).complete.sum() >= least:
            yield name, own


def _table(rows: list[dict[str, Any]], *keys: str) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(rows[0] if rows else keys)).set_index(list(keys))


def _counts(prepared: Prepared) -> tuple[tuple[str, ...], Floats]:
    if prepared.log:
        return prepared.log.states, prepared.log.counts
    given = tabulate(prepared.study)
    if given.counts is None:
        raise InputError(
            "Standard errors need counts of transitions, and the study gives none. Add `counts`, or use a log."
        )
    return given.process.states, given.counts


def point_estimate(prepared: Prepared, by_destination: bool = False) -> Process:
    """A study's own figures; or a log's jump frequencies, and its time in each state over the stays that ended."""
    if prepared.log is None:
        return tabulate(prepared.study).process
    log, spells = prepared.log, prepared.log.spells
    exits = log.counts.sum(axis=1)
    stays: list[dict[int, Mixture]] = []
    for i in range(exits.size):
        own = spells[log.codes("state") == i]
        means = (
            own.groupby(own["next_state"].cat.codes)["duration"].mean().drop(-1, errors="ignore")
        )
        if not by_destination:
            means = {ANY: own["duration"].sum() / max(np.isfinite(own["upper"]).sum(), 1)}
        laws = {int(j): Mixture.of(1, max(mean, 1e-12), 1, UNKNOWN) for j, mean in means.items()}
        stays.append(laws if exits[i] else {ANY: placeholder(1)})
    return Process(log.states, (log.counts / np.maximum(exits, 1)[:, None])[None], tuple(stays))


def transitions(data: Input, **options: Any) -> pd.DataFrame:
    """Each observed transition's count, relative frequency and standard error."""
    states, counts = _counts(prepare(data, options))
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


def markov_test(data: Input, **options: Any) -> dict[str, float | None]:
    """The test of the Markov property: `p_value` by simulation, and beside it the χ² and the paper's versions."""
    prepared = prepare(data, options)
    return markov_property.markov_test(prepared.require_log("The Markov test"), prepared.study.seed)


def exponentiality(data: Input, *, by_transition: bool = False, **options: Any) -> pd.DataFrame:
    """Kolmogorov and χ² tests that each state's times, or each transition's, are exponential."""
    log, rows = prepare(data, options).require_log("The test of exponentiality"), []
    for name, spells in _by_state(log, least=0):
        for j in np.unique(spells.destination[spells.destination >= 0]) if by_transition else [ANY]:
            chosen = spells if j == ANY else spells[spells.destination == j]
            rows.append(
                {
                    "state": law_name(log.states, log.states.index(name), j),
                    **single_laws.exponentiality(chosen),
                }
            )
    return _table(rows, "state")


def family_fits(data: Input, **options: Any) -> pd.DataFrame:
    """Maximum likelihood in each family, with AIC and Kolmogorov–Smirnov, for states with five completed stays."""
    log = prepare(data, options).require_log("Maximum likelihood")
    rows = [
        {"state": name, "family": family, **single_laws.maximum_likelihood(spells, family)}
        for name, spells in _by_state(log)
        for family in single_laws.CODES
    ]
    return _table(rows, "state", "family")


def density_fits(data: Input, **options: Any) -> pd.DataFrame:
    """The peaks of a kernel density of log seconds, and each family's least-squares mixture with that many components.

    It uses completed stays of over a second, in states with five distinct such durations. α and β are the paper's.
    """
    log, rows = prepare(data, options).require_log("A kernel density"), []
    for name, spells in _by_state(log):
        seconds = spells.time[spells.complete] * SECONDS[log.time_unit]
        x = np.log(seconds[seconds > 1])
        if np.unique(x.round(9)).size >= single_laws.LEAST_SPELLS:
            peaks = kernel_mixtures.peaks(x)
            head = {
                "state": name,
                "n": x.size,
                "bandwidth": kernel_mixtures.silverman(x),
                "peaks": peaks.size,
            }
            centres = np.maximum(peaks[: kernel_mixtures.MOST_PEAKS], x.min())
            rows += [
                {**head, "family": f, **kernel_mixtures.least_squares_mixture(x, f, centres)}
                for f in FAMILY_NAMES
            ]
    return _table(rows, "state", "family")


def erlang_fits(data: Input, **options: Any) -> pd.DataFrame:
    """The number of Erlang stages and their rate, by least squares on the completed stays."""
    log = prepare(data, options).require_log("An Erlang fit")
    times = {name: spells.time[spells.complete] for name, spells in _by_state(log)}
    return _table(
        [{"state": name, **single_laws.erlang(t)} for name, t in times.items() if t.any()], "state"
    )


def markov_model(
    data: Input,
    estimator: str = "likelihood",
    *,
    erlang: Mapping[str, tuple[int, float]] | bool = False,
    **options: Any,
) -> MarkovModel:
    """The continuous-time Markov model, with "likelihood" or "reciprocal" rates.

    `erlang` enlarges the state space: it gives states their stages and rate, or is True to fit them all.
    """
    prepared = prepare(data, options)
    stages = {} if isinstance(erlang, bool) else dict(erlang)
    if erlang is True:
        stages = {
            name: (int(row["stages"]), row["rate"])
            for name, row in erlang_fits(prepared).iterrows()
        }
    return markov_from(point_estimate(prepared, estimator == "reciprocal"), estimator, stages)


def shares(data: Input, **options: Any) -> pd.DataFrame:
    """The long-run shares under the semi-Markov model, and under each Markov model that the input allows."""
    prepared = prepare(data, options)
    process = point_estimate(prepared)
    table = pd.DataFrame({"semi_markov": process.shares[0]}, pd.Index(process.states, name="state"))
    table["markov_likelihood"] = markov_model(prepared).stationary()
    with suppress(InputError):  # a study may lack means by destination
        table["markov_reciprocal"] = markov_model(prepared, "reciprocal").stationary()
    if prepared.log:
        table["markov_erlang"] = markov_model(prepared, erlang=True).stationary()
    return table


def assumption_tests(prepared: Prepared) -> dict[str, Any]:
    """What `check` and the report show."""
    return {"markov": markov_test(prepared), "exponentiality": records(exponentiality(prepared))}
