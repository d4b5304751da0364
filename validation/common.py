"""Running repeats on all cores, and writing their tables."""

import argparse
import re
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

DOCS = Path(__file__).parents[1] / "docs"


class PeerMissing(Exception):
    """A part needs another program, which is not there. Its table stays as it is."""


def quiet() -> None:
    warnings.simplefilter("ignore")


def repeat(function: Callable[..., Any], cases: Iterable[Any]) -> list[Any]:
    with ProcessPoolExecutor(initializer=quiet) as pool:
        return list(pool.map(function, cases))


def rate(hits: Any) -> str:
    """A proportion with its Monte Carlo standard error."""
    p = np.mean(hits)
    return f"{100 * p:.1f}% ± {100 * np.sqrt(p * (1 - p) / len(hits)):.1f}"


def holds(limits: Any, truth: Any) -> Any:
    limits = np.asarray(limits)
    return (limits[..., 0] <= truth) & (truth <= limits[..., 1])


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(name: str, content: str) -> None:
    """Replace what stands between the part's markers, in whichever page holds them."""
    marked = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    (page,) = (
        path for path in DOCS.glob("*.md") if marked.search(path.read_text(encoding="utf-8"))
    )
    text = marked.sub(
        lambda found: f"{found[1]}{content}\n{found[2]}", page.read_text(encoding="utf-8")
    )
    page.write_text(text, encoding="utf-8")


def run_parts(parts: Mapping[str, Callable[..., str]], description: str) -> None:
    """The command line of the calibration runs and of the benchmarks."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(parts)}. Default: all.")
    parser.add_argument(
        "--repeats", type=int, help="a trial with this many repeats, which leaves the docs alone"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    quiet()
    for name in arguments.parts or parts:
        began = time.perf_counter()
        try:
            content = parts[name](arguments.repeats) if arguments.repeats else parts[name]()
        except PeerMissing as reason:
            print(f"## {name} was left out. {reason}\n", flush=True)
            continue
        print(f"## {name} ({time.perf_counter() - began:.0f} s)\n\n{content}\n", flush=True)
        if not arguments.repeats:
            publish(name, content)
