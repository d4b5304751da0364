import argparse
import time

from validation import coverage, fleets, questions, ranks, samplers
from validation.common import publish, quiet

PARTS = {
    "convergence": samplers.convergence,
    "ranks": ranks.run,
    "means": coverage.means,
    "counts": coverage.counts,
    "readiness": coverage.readiness,
    "renewal": questions.renewal,
    "markov": questions.markov,
    "samples": fleets.samples,
    "recovery": fleets.recovery,
    "rare": fleets.rare,
    "backtest": fleets.backtest,
    "samplers": samplers.agreement,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Repeat the calibration runs, and rewrite their tables in docs/.")
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(PARTS)}. Default: all.")
    parser.add_argument("--repeats", type=int, help="a trial with this many repeats, which leaves the docs alone")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    quiet()
    for name in arguments.parts or PARTS:
        began = time.perf_counter()
        content = PARTS[name](arguments.repeats) if arguments.repeats else PARTS[name]()
        print(f"## {name} ({time.perf_counter() - began:.0f} s)\n\n{content}\n", flush=True)
        if not arguments.repeats:
            publish(name, content)
