"""Pooled or hierarchical: do the units differ, and can the hierarchical model describe this log?"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from bayes_smp.arrays import Floats
from bayes_smp.errors import Caution, InputError, listing
from bayes_smp.history.log import Log
from bayes_smp.history.totals import Totals
from bayes_smp.studies.schema import Study

LEAST_UNITS = 5
LEVEL = 0.05
_MOST_IMBALANCE = 0.15


@dataclass(frozen=True)
class Choice:
    hierarchical: bool
    reason: str
    cautions: tuple[Caution, ...] = ()


def _excess_p(score: Floats, variance: Floats, skew: float = 0.0) -> float:
    """A χ² test that units' scores, which sum to zero, vary no more than they should.

    For counts, `skew` is the size of one event. It keeps a unit that expects almost none from deciding the test.
    """
    score, variance = score[variance > 0], variance[variance > 0]
    if score.size < 2:
        return 1.0
    weight, rest = 1 / (variance + skew**2), 1 - variance / variance.sum()
    mean, spread = (
        weight @ (variance * rest),
        weight**2 @ ((2 * variance**2 + skew**2 * variance) * rest),
    )
    return float(stats.chi2.sf(2 * mean / spread * (weight @ score**2), 2 * mean**2 / spread))


def units_differ(log: Log, totals: Totals) -> float:
    """The least p-value, by Bonferroni's rule, of tests on each state's stays, exits and destinations."""
    unit, p_values = log.codes("unit"), []
    whole = (np.isfinite(log.spells["upper"]) & ~log.spells["cut"]).to_numpy()
    for i in range(len(log.states)):
        own = whole & (log.codes("state") == i)
        if own.sum() > 2:
            ranks = stats.rankdata(log.spells["duration"].to_numpy()[own])
            count = np.bincount(unit[own])
            p_values.append(
                _excess_p(np.bincount(unit[own], ranks - ranks.mean()), count * ranks.var(ddof=1))
            )
        time, ended = totals.time[:, i], totals.ended[:, i]
        if (
            own.sum() < 0.5 * (log.codes("state") == i).sum() and time.any()
        ):  # mostly cut short, so counts must speak
            expected = time * ended.sum() / time.sum()
            p_values.append(
                _excess_p(ended - expected, expected * max(totals.dispersion[i], 1.0), 1.0)
            )
        jumps = totals.jumps[:, i]
        exits, pooled = jumps.sum(axis=1), jumps.sum(axis=0) / max(jumps.sum(), 1)
        for j in np.argsort(-jumps.sum(axis=0))[1:4]:
            if jumps[:, j].sum() >= 10:
                p_values.append(
                    _excess_p(
                        jumps[:, j] - exits * pooled[j],
                        exits * pooled[j] * (1 - pooled[j]),
                        1 - pooled[j],
                    )
                )
    return min(1.0, min(p_values, default=1.0) * max(len(p_values), 1))


def _imbalance(log: Log) -> float:
    """Totals give a mean without bias only if watching cuts as many spells at their start as at their end."""
    table = log.summary()
    ended = (table["visits"] - table["censored"]).clip(lower=1)
    return float(table["observed_share"] @ ((table["censored"] - table["cut"]).abs() / ended))


def _obstacle(log: Log) -> str | None:
    if len(log.units) < 2:
        return "the log has one unit"
    if unleft := [name for name, row in zip(log.states, log.counts, strict=True) if not row.any()]:
        return f"no unit is seen leaving {listing(unleft)}"
    return None


def choose(log: Log, study: Study) -> Choice:
    asked, obstacle = study.model.pooling, _obstacle(log)
    if study.model.covariates and asked == "pooled":
        raise InputError(
            "Covariates need the hierarchical model. Leave out --pooling pooled, or the covariates."
        )
    short = (
        "each unit's history is short, and is cut at one end more than the other"
        if _imbalance(log) > _MOST_IMBALANCE
        else None
    )
    if asked == "hierarchical" or study.model.covariates:
        if obstacle:
            raise InputError(
                f"The hierarchical model cannot be fitted: {obstacle}. Use --pooling pooled, with no covariates."
            )
        caution = Caution(
            "short-histories",
            f"The hierarchical model works from totals, but {short}. Its mean times then hold only if stays are about "
            "exponential, and its intervals do not allow for that. Compare --pooling pooled.",
        )
        return Choice(
            True,
            "asked for" if asked == "hierarchical" else "there are covariates",
            (caution,) if short else (),
        )
    if len(log.units) < 2:
        return Choice(False, "one unit")
    if (p := units_differ(log, Totals.of(log))) > LEVEL:
        return Choice(
            False, "asked for" if asked == "pooled" else "the units show no sign of differing"
        )
    finding = f"the units differ (p {'< 0.001' if p < 0.001 else f'= {p:.2g}'})"
    few = f"there are fewer than {LEAST_UNITS} of them" if len(log.units) < LEAST_UNITS else None
    if not (why := "that was asked for" if asked == "pooled" else obstacle or few or short):
        return Choice(True, finding)
    caution = Caution(
        "units-differ",
        f"{finding.capitalize()}, but they were pooled, as {why}. The intervals describe these units together, and "
        "are too narrow for others like them. Compare --pooling hierarchical.",
    )
    return Choice(False, f"{finding}, but {why}", (caution,))
