"""The evidence on each state's number of components and their family."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.spelling import option
from bayes_smp.errors import counted
from bayes_smp.inference import convergence
from bayes_smp.inference.component_counts import HIGH_PARETO_K, PLAUSIBLE, Candidate
from bayes_smp.inference.posterior import Posterior
from bayes_smp.process.families import FAMILY_NAMES
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.observations import Observations
from bayes_smp.process.process import ANY
from bayes_smp.questions import hidden
from bayes_smp.questions.cap_advice import how_to_raise
from bayes_smp.questions.component_cap import cap_of
from bayes_smp.questions.hidden import peak_counts

_CLEAR_FACTOR = 3.0  # the Bayes factor over every rival
_CLEAR_PROBABILITY = 0.6
_MATTERS = 0.25  # of an interval's width
Rows = list[dict[str, Any]]


def verdict(counts: Rows, effects: Rows, converged: bool, cap: dict[str, Any] | None = None) -> str:
    """Say which counts the data allow, and whether the choice among them matters.

    `cap` is what `cap_of` found.
    """
    if not converged:
        return (
            "The chains disagree on the number of components, so there is no verdict; raise "
            f"{option('max_sweeps')}."
        )
    best = max(counts, key=lambda row: row["probability"])
    plausible = [row["components"] for row in counts if row["probability"] >= PLAUSIBLE]
    rivals = [
        row["components"]
        for row in counts
        if row is not best and (row["bayes_factor"] or 0) * _CLEAR_FACTOR > 1
    ]
    capped = cap["components"] if cap else None
    if not rivals and best["probability"] >= _CLEAR_PROBABILITY:
        favourite = counted(best["components"], "component")
        if best["components"] == capped:
            favourite = f"{capped} or more components"
        finding = f"The data favour {favourite} (probability {best['probability']:.0%})"
    else:
        finding = _undecided(sorted({*plausible, *rivals}), capped)
    consequence = _consequence([row for row in effects if row["components"] in plausible])
    if cap is None or not cap["is_likeliest"]:
        return f"{finding}{consequence}."
    return f"{finding}{consequence}. More than {capped} were not allowed. {how_to_raise(cap)}"


def _undecided(counts: list[int], capped: int | None) -> str:
    least = counts[0]
    most = f"{capped} or more" if counts[-1] == capped else counts[-1]
    span = f"{least} from {most}" if len(counts) == 2 else f"between {least} and {most}"
    if least > 1:
        return f"The data need at least {least} components but cannot tell {span}"
    return f"The data cannot tell {span} components"


def _consequence(effects: Rows) -> str:
    """Say how far the indices, or else the mean stay, move among the plausible counts."""
    if len(effects) < 2:
        return ""
    series = {name: [row["indices"][name] for row in effects] for name in effects[0]["indices"]}
    if not series:
        series = {"its mean time": [row["mean_sojourn"] for row in effects]}
    move, name = max((_move(estimates), name) for name, estimates in series.items())
    if move > _MATTERS:
        return f"; the choice matters, moving the interval of {name} by {move:.0%} of its width"
    return f"; the choice hardly moves {name if len(series) == 1 else 'any index'}"


def _move(estimates: list[dict[str, float]]) -> float:
    """Return the largest range of a limit or of the median, over the narrowest interval's width."""
    width = min(estimate["upper"] - estimate["lower"] for estimate in estimates)
    ranges = []
    for key in ("lower", "median", "upper"):
        values = [estimate[key] for estimate in estimates]
        ranges.append(max(values) - min(values))
    return max(ranges) / width if width > 0 else 0.0


_TABLES = ("components", "families", "peaks", "loo", "effects", "factors")
_LOO_FIGURES = ("rank", "elpd", "se", "elpd_diff", "diff_se", "max_pareto_k", "high_pareto_k")


def compare_state(
    posterior: Posterior,
    state: str,
    candidates: Sequence[Candidate],
) -> dict[str, Any]:
    """Return one state's part of a comparison."""
    i = posterior.process.position(state)
    problem = posterior.problem.stays[i]
    if not problem.is_mixture:
        cause = "It has only a few distinct durations" if problem.discrete else "No stay in it ends"
        sentence = f"{cause}, so there is no mixture to compare."
        return {"law": problem.form, "verdict": sentence} | {table: [] for table in _TABLES}
    law = posterior.as_fitted.law(i).continuous()
    chains = posterior.record.chains
    (prior,) = problem.priors
    count = law.count.reshape(chains, -1)
    count_rows = _count_rows(count, prior.component_probabilities())
    effect_rows = _effect_rows(posterior, i, candidates)
    reached = convergence.Convergence.of([law.mean.reshape(chains, -1)], [count])
    factors = hidden.factor_table(posterior, state, components=None, to=None)
    probabilities = {str(row["components"]): row["probability"] for row in count_rows}
    cap = cap_of(posterior, i, probabilities)
    loo_rows = _loo_rows(candidates, problem.points().count)
    return {
        "law": "mixture",
        "answer": _answer(count_rows, loo_rows, effect_rows) | {"converged": reached.count_met()},
        "verdict": verdict(count_rows, effect_rows, reached.count_met(), cap),
        "cap": cap,
        "components": count_rows,
        "families": _family_rows(law, prior.families, chains),
        "peaks": _peak_rows(law, problem.spells),
        "loo": loo_rows,
        "effects": effect_rows,
        "factors": factors.reset_index().to_dict("records"),
    }


def at_least(counts: Rows) -> int:
    """Return the largest K for which K or more components have a probability of 95%."""
    below = np.cumsum([0.0, *(row["probability"] for row in counts[:-1])])
    return int(counts[int((below <= PLAUSIBLE).sum()) - 1]["components"])


def _answer(counts: Rows, loo: Rows, effects: Rows) -> dict[str, Any]:
    """Sum up a state's evidence. By LOO, a count is enough within two errors of the best."""
    best = max(counts, key=lambda row: row["probability"])
    plausible = [row["components"] for row in counts if row["probability"] >= PLAUSIBLE]
    enough = [row for row in loo if row["rank"] and -row["elpd_diff"] <= 2 * row["diff_se"]]
    medians = [
        next(iter(row["indices"].values()))["median"]
        for row in effects
        if row["components"] in plausible and row["indices"]
    ]
    return {
        "at_least": at_least(counts),
        "likeliest": best["components"],
        "probability": best["probability"],
        "plausible": [min(plausible), max(plausible)],
        "enough_by_loo": min((row["components"] for row in enough), default=None),
        "moves_index": float(np.ptp(medians)) if medians else None,
    }


def _probability(draws: Floats) -> dict[str, float]:
    return {"probability": float(draws.mean()), "mcse": convergence.mean_error(draws)}


def _count_rows(count: Floats, prior: Floats) -> Rows:
    """Return each count's Bayes factor against the likeliest: posterior odds over prior odds.

    A count that was never drawn has none, because it is too small to estimate.
    """
    best = int(np.bincount(count.ravel()).argmax())
    support_for_best = (count == best).mean() / prior[best]
    rows = []
    for k in np.flatnonzero(prior):
        found = _probability((count == k).astype(float))
        bayes_factor = float(found["probability"] / prior[k] / support_for_best)
        rows.append(
            {
                "components": int(k),
                "prior": float(prior[k]),
                **found,
                "bayes_factor": bayes_factor or None,
            }
        )
    return rows


def _family_rows(law: Mixture, families: tuple[int, ...], chains: int) -> Rows:
    rows = []
    for code in families:
        weight = (law.weight * (law.family == code)).sum(axis=1)
        rows.append({"family": FAMILY_NAMES[code], **_probability(weight.reshape(chains, -1))})
    return rows


def _peak_rows(law: Mixture, seen: Observations) -> Rows:
    draws = np.bincount(peak_counts(law[:: max(1, len(law) // 1000)], seen))
    return [
        {"peaks": peaks, "probability": float(number / draws.sum())}
        for peaks, number in enumerate(draws)
        if number
    ]


def _sum_with_error(values: Floats, count: Floats) -> tuple[float, float]:
    """Return Σ values over the stays, and its standard error, √(n Var) (Vehtari et al., 2017)."""
    total = values @ count
    squares = (values - total / max(count.sum(), 1)) ** 2
    return float(total), float(np.sqrt(count @ squares))


def _loo_rows(candidates: Sequence[Candidate], count: Floats) -> Rows:
    """Rank the candidates by PSIS-LOO. `count` is the number of stays at each point."""
    scored = [
        (candidate, candidate.elpd, candidate.pareto_k)
        for candidate in candidates
        if candidate.elpd is not None and candidate.pareto_k is not None
    ]
    scored.sort(key=lambda entry: -entry[1] @ count)
    rows = []
    for rank, (candidate, elpd, pareto_k) in enumerate(scored, start=1):
        _, best_elpd, _ = scored[0]
        total, error = _sum_with_error(elpd, count)
        difference, difference_error = _sum_with_error(elpd - best_elpd, count)
        figures = {
            "rank": rank,
            "elpd": total,
            "se": error,
            "elpd_diff": difference,
            "diff_se": difference_error,
            "max_pareto_k": float(pareto_k.max(initial=0)),
            "high_pareto_k": round(float(count @ (pareto_k > HIGH_PARETO_K))),
        }
        rows.append(_loo_row(candidate, figures))
    no_figures = dict.fromkeys(_LOO_FIGURES)
    return rows + [_loo_row(each, no_figures) for each in candidates if each.failure]


def _loo_row(candidate: Candidate, figures: dict[str, Any]) -> dict[str, Any]:
    return {
        "components": candidate.components,
        "family": candidate.family,
        **figures,
        "failure": candidate.failure,
    }


def _effect_rows(posterior: Posterior, i: int, candidates: Sequence[Candidate]) -> Rows:
    """Return the mean stay and each index, with the state held at each count."""
    limits = posterior.summariser.limits
    # At each count the last candidate is the one whose family is free.
    by_count = {candidate.components: candidate for candidate in candidates}
    rows = []
    for count, candidate in by_count.items():
        if candidate.failure:
            continue
        law = candidate.law[np.arange(len(posterior.process)) % len(candidate.law)]
        process = posterior.process.with_stays(i, {ANY: law})
        indices = posterior.study.indices if process.has_long_run else {}
        rows.append(
            {
                "components": count,
                "mean_sojourn": limits(process.means[:, i]),
                "indices": {
                    name: limits(posterior.index(name).of(process.shares)) for name in indices
                },
            }
        )
    return rows
