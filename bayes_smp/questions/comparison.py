"""The evidence on each state's number of components and their family."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.engines import convergence
from bayes_smp.engines.candidates import HIGH_PARETO_K, Candidate
from bayes_smp.process.process import ANY
from bayes_smp.questions import hidden
from bayes_smp.questions.verdict import verdict
from bayes_smp.results.posterior import Posterior
from bayes_smp.stays.factors import peak_counts
from bayes_smp.stays.families import FAMILY_NAMES

Rows = list[dict[str, Any]]


def compare_state(posterior: Posterior, i: int, candidates: Sequence[Candidate]) -> dict[str, Any]:
    problem, law = posterior.spec.problems[i], posterior.process.law(i)
    if not problem.is_mixture:
        parts = ("components", "families", "peaks", "loo", "effects", "factors")
        sentence = "It has only a few distinct durations, so there is no mixture to compare."
        return {"law": "discrete", "verdict": sentence} | {part: [] for part in parts}
    chains, prior = posterior.record.chains, problem.priors[0]
    counts = _count_rows(law.count.reshape(chains, -1), prior.component_probabilities())
    effects = _effect_rows(posterior, i, candidates)
    peaks = np.bincount(peak_counts(law[:: max(1, len(law) // 1000)], problem.spells))
    return {
        "law": "mixture",
        "verdict": verdict(
            counts,
            effects,
            convergence.Convergence.of(
                [law.mean.reshape(chains, -1)], [law.count.reshape(chains, -1)]
            ).count_met(),
        ),
        "components": counts,
        "families": [
            {
                "family": FAMILY_NAMES[code],
                **_probability((law.weight * (law.family == code)).sum(axis=1).reshape(chains, -1)),
            }
            for code in prior.families
        ],
        "peaks": [
            {"peaks": n, "probability": float(count / peaks.sum())}
            for n, count in enumerate(peaks)
            if count
        ],
        "loo": _loo_rows(candidates, problem.points().count),
        "effects": effects,
        "factors": hidden.factor_table(posterior, posterior.process.states[i], None, None)
        .reset_index()
        .to_dict("records"),
    }


def _probability(draws: Floats) -> dict[str, float]:
    return {"probability": float(draws.mean()), "mcse": convergence.mean_error(draws)}


def _count_rows(count: Floats, prior: Floats) -> Rows:
    """A count that was never drawn has no Bayes factor: it is too small to estimate."""
    best = int(np.bincount(count.ravel()).argmax())
    best_odds = (count == best).mean() / prior[best]
    rows: Rows = [
        {"components": int(k), "prior": float(prior[k]), **_probability(1.0 * (count == k))}
        for k in np.flatnonzero(prior)
    ]
    return [
        {**row, "bayes_factor": float(row["probability"] / row["prior"] / best_odds) or None}
        for row in rows
    ]


def _loo_rows(candidates: Sequence[Candidate], count: Floats) -> Rows:
    def total(values: Floats) -> tuple[float, float]:
        return float(values @ count), float(
            np.sqrt(count @ (values - values @ count / max(count.sum(), 1)) ** 2)
        )

    scored = sorted(
        (
            (c, c.elpd, c.pareto_k)
            for c in candidates
            if c.elpd is not None and c.pareto_k is not None
        ),
        key=lambda c: -c[1] @ count,
    )
    empty = dict.fromkeys(
        ("rank", "elpd", "se", "elpd_diff", "diff_se", "max_pareto_k", "high_pareto_k")
    )
    rows: list[tuple[Candidate, dict[str, Any]]] = []
    for rank, (candidate, elpd, pareto_k) in enumerate(scored, start=1):
        figures = (
            rank,
            *total(elpd),
            *total(elpd - scored[0][1]),
            float(pareto_k.max(initial=0)),
            round(float(count @ (pareto_k > HIGH_PARETO_K))),
        )
        rows.append((candidate, dict(zip(empty, figures, strict=True))))
    rows += [(candidate, empty) for candidate in candidates if candidate.failure]
    return [
        {"components": c.components, "family": c.family, **figures, "failure": c.failure}
        for c, figures in rows
    ]


def _effect_rows(posterior: Posterior, i: int, candidates: Sequence[Candidate]) -> Rows:
    """At each count the last candidate is the one whose family is free."""
    rows = []
    for count, candidate in {c.components: c for c in candidates}.items():
        if not candidate.failure:
            process, limits = (
                posterior.process.with_stays(i, {ANY: candidate.law}),
                posterior.summariser.limits,
            )
            indices = {
                name: limits(process.index(states))
                for name, states in posterior.study.indices.items()
                if process.has_long_run
            }
            rows.append(
                {
                    "components": count,
                    "mean_sojourn": limits(process.means[:, i]),
                    "indices": indices,
                }
            )
    return rows
