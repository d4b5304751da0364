"""Convergence on the police car, and the two samplers side by side."""

import numpy as np

import bayes_smp as smp
from bayes_smp.classical.papers.police_car import READY
from bayes_smp.inference.convergence import mean_error
from models.simulate_police_car import simulate
from validation.common import table

FIXED = {
    "VI": {"components": 2, "family": "gamma"},
    "CR": {"components": 2, "family": "gamma"},
    "S": {"components": 3, "family": "lognormal"},
}


def convergence(repeats: int = 10) -> str:
    figures = []
    for seed in range(repeats):
        content = smp.fit(simulate(seed), ready=READY, seed=seed).to_dict()
        index, states = content["indices"]["readiness"], content["states"].values()
        worst = [
            max(state[part]["r_hat"] for state in states) for part in ("mean_sojourn", "components")
        ]
        figures.append([index["ess"], *worst, 100 * (index["upper"] - index["lower"])])
    low, high = np.min(figures, axis=0), np.max(figures, axis=0)
    row = [
        repeats,
        f"{low[0]:,.0f}",
        f"{high[1]:.4f}",
        f"{high[2]:.3f}",
        f"{low[3]:.1f} to {high[3]:.1f}",
    ]
    return table(
        [
            "logs",
            "least ESS of readiness",
            "worst R-hat of E τ",
            "worst R-hat of K",
            "width, points",
        ],
        [row],
    )


def agreement(repeats: int = 2000) -> str:
    """Here `repeats` is the number of draws in each chain."""
    results = [
        smp.fit("police-car", states=FIXED, sampler=s, draws=repeats, seed=seed)
        for seed, s in enumerate(("rj", "nuts"))
    ]
    rows = []
    for state, form in FIXED.items():
        draws = [
            result.idata["posterior"]["mean_sojourn"].sel(state=state).to_numpy()
            for result in results
        ]
        cells = [
            f"{d.mean():.3f} ± {mean_error(d):.3f} ({np.quantile(d, 0.025):.2f} to "
            f"{np.quantile(d, 0.975):.2f})"
            for d in draws
        ]
        gap = (draws[0].mean() - draws[1].mean()) / np.hypot(*map(mean_error, draws))
        rows.append([state, f"{form['components']} {form['family']}", *cells, f"{gap:+.1f}"])
    flagged = [
        f"{w.code} ({w.state})" if w.state else w.code
        for w in results[1].warnings
        if w.code in ("nuts-stuck", "divergences", "not-converged")
    ]
    header = [
        "state",
        "form",
        "reversible jump: E τ in hours",
        "NUTS",
        "difference in standard errors",
    ]
    note = f"Warnings of the NUTS run about its sampling: {', '.join(flagged) or 'none'}."
    return f"{table(header, rows)}\n\n{note}"
