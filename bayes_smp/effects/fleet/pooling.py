"""The choice between the pooled and the hierarchical model."""

from bayes_smp.effects.fleet.homogeneity import homogeneity_p_value
from bayes_smp.errors import Caution, InputError, listing
from bayes_smp.history.log import Log
from bayes_smp.history.totals import Totals
from bayes_smp.model.model import EffectChoice
from bayes_smp.spelling import option
from bayes_smp.studies.schema import Study

LEAST_UNITS = 5
LEVEL = 0.05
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
    asked_to_pool = study.model.pooling == "pooled"
    if study.model.covariates and asked_to_pool:
        raise InputError(
            "Covariates need the hierarchical model. Leave out "
            f"{option('pooling', 'pooled')}, or the covariates."
        )
    if asks_for_hierarchy(study) and not pooled_because:
        return _hierarchical_as_asked(log, study)
    if log.unit_total < 2:
        return EffectChoice(False, "one unit"), []

    p_value = homogeneity_p_value(log, Totals.of(log))
    if p_value > LEVEL:
        reason = "asked for" if asked_to_pool else "the units show no sign of differing"
        return EffectChoice(False, reason), []
    shown_p = "< 0.001" if p_value < 0.001 else f"= {p_value:.2g}"
    finding = f"the units differ (p {shown_p})"

    if pooled_because:
        cure = "A plain fit allows for the differences."
    else:
        cure = f"Compare {option('pooling', 'hierarchical')}."
        pooled_because = "that was asked for" if asked_to_pool else _reason_to_pool(log, study)
    if not pooled_because:
        return EffectChoice(True, finding, sets_means=True), []
    caution = Caution(
        "units-differ",
        f"{finding.capitalize()}, but they were pooled, as {pooled_because}. The intervals "
        f"describe these units together, and are too narrow for others like them. {cure}",
    )
    return EffectChoice(False, f"{finding}, but {pooled_because}"), [caution]


def _hierarchical_as_asked(log: Log, study: Study) -> tuple[EffectChoice, list[Caution]]:
    if obstacle := _obstacle(log, study):
        raise InputError(
            f"The hierarchical model cannot be fitted: {obstacle}. Use "
            f"{option('pooling', 'pooled')}, with no covariates."
        )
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
    return EffectChoice(True, reason, sets_means=True), cautions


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
    if log.unit_total < LEAST_UNITS:
        return f"there are fewer than {LEAST_UNITS} of them"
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
