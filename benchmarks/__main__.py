from benchmarks import peers, scaling
from validation.common import run_parts

PARTS = {
    "peers": peers.run,
    "spells": scaling.spells,
    "states": scaling.states,
    "commands": scaling.commands,
}

if __name__ == "__main__":
    run_parts(
        PARTS,
        "Time whole processes, and rewrite the tables in docs/speed.md. Keep the machine idle.",
    )
