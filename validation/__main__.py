from validation import coverage, fleets, populations, questions, ranks, samplers
from validation.common import run_parts

PARTS = {
    "convergence": samplers.convergence,
    "ranks": ranks.run,
    "means": coverage.means,
    "counts": coverage.counts,
    "readiness": coverage.readiness,
    "renewal": questions.renewal,
    "markov": questions.markov,
    "populations": populations.agreement,
    "samples": fleets.samples,
    "recovery": fleets.recovery,
    "rare": fleets.rare,
    "backtest": fleets.backtest,
    "samplers": samplers.agreement,
}

if __name__ == "__main__":
    run_parts(PARTS, "Repeat the calibration runs, and rewrite their tables in docs/validation.md.")
