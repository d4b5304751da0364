from benchmarks import beside_release, peers, scaling
from validation.common import run_parts

PARTS = {
    "jobs": beside_release.run,
    "peers": peers.run,
    "spells": scaling.spells,
    "units": scaling.units,
    "plans": scaling.plans,
    "simulator": scaling.simulator,
}

if __name__ == "__main__":
    run_parts(
        PARTS,
        "Time whole processes, and rewrite the tables in docs/speed.md. Keep the machine idle.",
    )
