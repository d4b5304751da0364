"""The choice between the pooled and the hierarchical model."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp._shared.spelling import option
from bayes_smp.data.log import Log
from bayes_smp.data.totals import Totals
from bayes_smp.errors import Caution, listing
from bayes_smp.model.fleet import design_of
from bayes_smp.model.model import EffectChoice
from bayes_smp.study.refusals import refusal
from bayes_smp.study.schema import Study

_LEAST_JUMPS = 10
_TESTED_DESTINATIONS = 3


def homogeneity_p_value(log: Log, totals: Totals) -> float:
    """Return the least p-value of tests on each state, corrected by Bonferroni's rule."""
    p_values: list[float] = []
    for state in range(len(log.states)):
        p_values += _stay_p_values(log, totals, state)
        p_values += _destination_p_values(totals.jumps[:, state], log.unit_counts)
    if not p_values:
        return 1.0
    return min(1.0, min(p_values) * len(p_values))


def _stay_p_values(log: Log, totals: Totals, state: int) -> Iterator[float]:
    """Test the ranks of whole stays, as Kruskal and Wallis do, and if need be the rates of exit."""
    in_state = log.codes("state") == state
    whole = in_state & np.isfinite(log.spells["upper"].to_numpy()) & ~log.spells["cut"].to_numpy()
    count = log.stay_counts[whole]
    if count.sum() > 2:
        unit = log.codes("unit")[whole]
        ranks = _centred_ranks(log.spells["duration"].to_numpy()[whole], count)
        rank_variance = count @ ranks**2 / (count.sum() - 1)
        yield _overdispersion_p_value(
            score=np.bincount(unit, count * ranks, len(totals)),
            variance=np.bincount(unit, count, len(totals)) * rank_variance,
            copies=log.unit_counts,
        )
    time = totals.time[:, state]
    whole_time = count @ log.spells["duration"].to_numpy()[whole]
    few_are_whole = count.sum() < 0.5 * log.stay_counts[in_state].sum()
    if (few_are_whole or whole_time < 0.5 * time.sum()) and time.any():  # Ranks see too little.
        ended = totals.ended[:, state]
        expected = time * ended.sum() / time.sum()
        yield _overdispersion_p_value(
            score=ended - expected,
            variance=expected * max(totals.dispersion[state], 1.0),
            copies=log.unit_counts,
            event_size=1.0,
        )


def _centred_ranks(values: Floats, count: Ints) -> Floats:
    """Return each value's rank less the mean rank. Ties share the middle of their ranks."""
    _, place = np.unique(values, return_inverse=True)
    ties = np.bincount(place, count)
    return (ties.cumsum() - ties / 2 - count.sum() / 2)[place]


def _destination_p_values(jumps: Floats, copies: Ints) -> Iterator[float]:
    """Test the binomial counts, (units, destinations), of the commonest exits after the first."""
    exits = jumps.sum(axis=1)
    by_destination = jumps.sum(axis=0)
    for j in np.argsort(-by_destination)[1 : 1 + _TESTED_DESTINATIONS]:
        if by_destination[j] >= _LEAST_JUMPS:
            chance = by_destination[j] / by_destination.sum()
            yield _overdispersion_p_value(
                score=jumps[:, j] - exits * chance,
                variance=exits * chance * (1 - chance),
                copies=copies,
                event_size=1 - chance,
            )


def _overdispersion_p_value(
    score: Floats, variance: Floats, copies: Ints, event_size: float = 0.0
) -> float:
    """Test whether the units' scores, which sum to zero, vary more than they should.

    The statistic is Q = Σ score² / (v + e²), for the variance v and the size e of one event. The
    term e² keeps a unit that expects almost no event from deciding the test. A score that counts
    rare events has E score² = v and Var score² = 2 v² + e² v, and centring takes the part
    v / Σ v from each. Q is referred to the scaled χ² law with the mean and the variance that
    follow (Satterthwaite, 1946). The score and the variance are totals over a unit's `copies`.
    """
    informative = variance > 0
    copies = copies[informative]
    score = score[informative] / copies
    variance = variance[informative] / copies
    if copies.sum() < 2:
        return 1.0
    weight = 1 / (variance + event_size**2)
    after_centring = 1 - variance / (copies @ variance)
    statistic = copies @ (weight * score**2)
    its_mean = copies @ (weight * variance * after_centring)
    variance_of_square = 2 * variance**2 + event_size**2 * variance
    its_variance = copies @ (weight**2 * variance_of_square * after_centring)
    freedom = 2 * its_mean**2 / its_variance
    return float(special.chdtrc(freedom, statistic * freedom / its_mean))


LEVEL = 0.05
_LEAST_SAMPLE = 5  # Fewer units are a fleet of their own, and no sample of a larger one.
_NO_SIGN = "the units show no sign of differing"
_MOST_IMBALANCE = 0.15
_SHORT_HISTORIES = "each unit's history is short, and is cut at one end more than the other"


def asks_for_hierarchy(study: Study) -> bool:
    """Return whether the study's settings leave no choice but the hierarchical model."""
    return study.model.pooling == "hierarchical" or bool(study.model.covariates)


def choose_pooling(
    log: Log,
    study: Study,
    pooled_because: str | None = None,
) -> tuple[EffectChoice, list[Caution]]:
    """Return whether units get processes of their own, and the cautions that go with the choice.

    A caller that can only pool gives its reason in `pooled_because`.
    """
    if log.inspections is not None:
        return EffectChoice(False, "the log shows the states only at inspections"), []
    design_of(log, study.model)  # Bad covariates are refused before anything is sampled.
    asked_to_pool = study.model.pooling == "pooled"
    if asks_for_hierarchy(study) and not pooled_because:
        return _hierarchical_as_asked(log, study)
    if log.unit_total < 2:
        return EffectChoice(False, "one unit"), []

    p_value = homogeneity_p_value(log, Totals.of(log))
    if p_value > LEVEL:
        reason = "asked for" if asked_to_pool else _NO_SIGN
        return EffectChoice(False, reason), []
    shown_p = "< 0.001" if p_value < 0.001 else f"= {p_value:.2g}"
    finding = f"the units differ (p {shown_p})"

    if pooled_because:
        cure = "A plain fit allows for the differences."
    else:
        cure = f"Compare {option('pooling', 'hierarchical')}."
        pooled_because = "that was asked for" if asked_to_pool else _reason_to_pool(log, study)
    if not pooled_because:
        return EffectChoice(True, finding), []
    caution = Caution(
        "units-differ",
        f"{finding.capitalize()}, but they were pooled, as {pooled_because}. The intervals "
        f"describe these units together, and are too narrow for others like them. {cure}",
    )
    return EffectChoice(False, f"{finding}, but {pooled_because}"), [caution]


def may_hide_differences(choice: EffectChoice, log: Log, study: Study) -> bool:
    """Tell whether units were pooled only because the test found no difference, as it may not."""
    is_sample = log.unit_total >= _LEAST_SAMPLE
    return choice.reason == _NO_SIGN and is_sample and not _reason_to_pool(log, study)


def _hierarchical_as_asked(log: Log, study: Study) -> tuple[EffectChoice, list[Caution]]:
    if obstacle := _obstacle(log, study):
        raise refusal("hierarchy", lacks=obstacle)
    cautions = []
    if _has_short_histories(log):
        cautions.append(
            Caution(
                "short-histories",
                f"The hierarchical model works from totals, but {_SHORT_HISTORIES}. Its mean times "
                "then hold only if stays are about exponential, and its intervals do not allow "
                f"for that. Compare {option('pooling', 'pooled')}.",
            )
        )
    reason = "asked for" if study.model.pooling == "hierarchical" else "there are covariates"
    return EffectChoice(True, reason), cautions


def _obstacle(log: Log, study: Study) -> str | None:
    """Return why the hierarchical model cannot be fitted at all, if it cannot."""
    if log.unit_total < 2:
        return "the log has one unit"
    if log.unit_total > len(log.units):
        return "each counted row stands for several units, which have no records of their own"
    if final := [name for name in log.states if study.state(name).absorbing]:
        return f"no unit is seen leaving {listing(final)}"
    if not log.counts.any():
        return "no unit is seen leaving any state"
    return None


def _reason_to_pool(log: Log, study: Study) -> str | None:
    """Return why units that differ are pooled all the same, unless the user says otherwise."""
    if obstacle := _obstacle(log, study):
        return obstacle
    if _has_short_histories(log):
        return _SHORT_HISTORIES
    return None


def _has_short_histories(log: Log) -> bool:
    """Return whether totals would give biased mean stays.

    Total time over ended stays counts each censored stay as time without an end, and each cut
    stay as an end without all its time. The two cancel when they are equally many. Otherwise the
    relative bias is up to |censored − cut| / ended, which is averaged here by each state's share.
    """
    table = log.summary()
    ended = (table["visits"] - table["censored"]).clip(lower=1)
    bias = (table["censored"] - table["cut"]).abs() / ended
    return float(table["observed_share"] @ bias) > _MOST_IMBALANCE
