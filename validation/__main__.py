from validation import (
    beside_surpyval,
    coverage,
    fleets,
    late_and_counted,
    observed,
    periods,
    populations,
    questions,
    ranks,
    real_logs,
    samplers,
    schedule_ranks,
)
from validation.common import run_parts

PARTS = {
    "convergence": samplers.convergence,
    "ranks": ranks.run,
    "surpyval": beside_surpyval.run,
    "late-ranks": late_and_counted.ranks,
    "late": late_and_counted.coverage,
    "schedule-ranks": schedule_ranks.run,
    "serviced": observed.serviced,
    "dependence": observed.dependence,
    "unfinished": observed.unfinished,
    "unfailed": observed.unfailed,
    "means": coverage.means,
    "counts": coverage.counts,
    "readiness": coverage.readiness,
    "renewal": questions.renewal,
    "markov": questions.markov,
    "populations": populations.agreement,
    "samples": fleets.samples,
    "recovery": fleets.recovery,
    "rare": fleets.rare,
    "wandering": periods.wandering,
    "steady": periods.steady,
    "lasting": periods.lasting,
    "takacs": periods.takacs,
    "backtest": real_logs.shares,
    "power": real_logs.power_units,
    "today": real_logs.counts,
    "samplers": samplers.agreement,
}

if __name__ == "__main__":
    run_parts(PARTS, "Repeat the calibration runs, and rewrite their tables in docs/validation.md.")
