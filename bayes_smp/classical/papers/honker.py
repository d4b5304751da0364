"""The Honker light utility vehicles."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Floats
from bayes_smp.classical import baseline
from bayes_smp.classical.markov_process import markov_from
from bayes_smp.classical.papers.figures import PublishedFigure, Reason, corrections, numbers, row
from bayes_smp.classical.single_laws import paper_critical_value
from bayes_smp.data.inputs import prepare
from bayes_smp.process.changes import scale_time
from bayes_smp.process.families import UNKNOWN
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.process import Process
from bayes_smp.study.options import BUNDLED

SOURCE = "Oszczypała, Ziółkowski and Małachowski (2022), doi:10.3390/en15145062"
UNDETERMINED = "the Kolmogorov statistics of Table 4, which need the log."

# By transition, in the order of matrix (27).
_MATRIX_28 = """
0.189910 0.794860 0.007615 0.007615 0.271791 0.251201 0.477008 0.081039 0.902087
0.016874 0.927640 0.072360 0.982750 0.017250 0.093220 0.711864 0.194915 0.182432
0.452703 0.067568 0.297297 0.617647 0.382353 0.548387 0.451613
"""
_TABLE_4 = """
0.0479 0.0234 0.2343 0.2343 0.0678 0.0705 0.0513 0.0706 0.0213 0.1534 0.0221 0.0786 0.0215
0.1598 0.3914 0.1461 0.2750 0.2544 0.1632 0.4094 0.2006 0.1683 0.2128 0.1452 0.1598
"""
_TABLE_5 = """
0.0061 0.0062 0.0013 0.0013 0.0117 0.0114 0.0131 0.0041 0.0044 0.0019 0.0041 0.0041 0.0020
0.0020 0.0268 0.0417 0.0365 0.0317 0.0409 0.0206 0.0376 0.0481 0.0481 0.0400 0.0400
"""
_MATRIX_37 = """
0.000890 0.001593 0.007880 0.001773 0.214402 0.229036 0.213583 0.000241 0.000257
0.000152 0.199841 0.200000 0.122711 0.147368 0.003216 0.003819 0.003446 0.007004
0.005194 0.010753 0.005392 0.045652 0.016934 0.000068 0.000088
"""
# For cuts of 0% to 90% in the wait for repair.
_TABLE_8 = """\
0.131311 0.000292 0.776024 0.000885 0.001436 0.001395 0.001104 0.000158 0.087396
0.132468 0.000294 0.782865 0.000893 0.001449 0.001407 0.001114 0.000159 0.079350
0.133646 0.000297 0.789828 0.000901 0.001462 0.001420 0.001124 0.000161 0.071162
0.134846 0.000300 0.796916 0.000909 0.001475 0.001433 0.001134 0.000162 0.062826
0.136067 0.000302 0.804133 0.000917 0.001488 0.001446 0.001144 0.000164 0.054339
0.137310 0.000305 0.811481 0.000926 0.001502 0.001459 0.001154 0.000165 0.045698
0.138577 0.000308 0.818965 0.000934 0.001515 0.001472 0.001165 0.000167 0.036897
0.139867 0.000311 0.826588 0.000943 0.001530 0.001486 0.001176 0.000168 0.027932
0.141181 0.000314 0.834354 0.000952 0.001544 0.001500 0.001187 0.000170 0.018799
0.142520 0.000317 0.842268 0.000961 0.001559 0.001514 0.001198 0.000171 0.009492
""".splitlines()
_TABLE_9 = """\
0.907334 0.000000 0.909947 0.000000 0.911343 0.000000
0.915334 0.008000 0.917970 0.008023 0.919377 0.008035
0.923476 0.016142 0.926135 0.016188 0.927555 0.016213
0.931764 0.024430 0.934447 0.024500 0.935880 0.024538
0.940202 0.032868 0.942910 0.032962 0.944356 0.033013
0.948794 0.041460 0.951527 0.041580 0.952986 0.041643
0.957545 0.050211 0.960303 0.050356 0.961775 0.050433
0.966459 0.059125 0.969243 0.059295 0.970729 0.059386
0.975541 0.068206 0.978350 0.068403 0.979850 0.068508
0.984794 0.077460 0.987630 0.077683 0.989145 0.077802
""".splitlines()
_VISITS = "0.223537 0.077505 0.239575 0.216117 0.215872 0.006267 0.007722 0.005343 0.008063"
_MARKOV = "0.012784 0.000172 0.275931 0.000177 0.000435 0.017489 0.003780 0.001325 0.687906"
_DIFFERENCES = (
    "-0.118527 -0.000120 -0.500093 -0.000708 -0.001001 0.016094 0.002676 0.001167 0.600510"
)
_PERCENTS = "-90.26 -41.10 -64.44 -80.00 -69.71 1153.69 242.39 738.61 687.11 351.92"

_ROUNDED_STEPS = Reason(
    "The paper carries rounded values from one step to the next, which moves the last digits.",
    within=1e-6,
)
_MEANS = Reason(
    "The mean times are printed with two decimals, which moves the sixth decimal of the shares.",
    within=3e-6,
)
_DRIFT = Reason(
    "The mean times are printed with two decimals; and Table 8 drifts from the paper's own Table "
    "9, as if each 10% cut in the wait were a tenth of a minute too small.",
    within=7e-6,
)
_RATES = (
    "Matrix (37) is printed with six decimals, which leaves its smallest rates only two digits."
)
# The relative error that rounding leaves in the smallest rate, and so in a share.
_RATE_ERROR = 0.5e-6 / min(numbers(_MATRIX_37))
_NOT_A_FIT = (
    "The paper's rates, 1 / T_ij, ignore how often each transition happens. That alone causes its "
    "error of 352%: the maximum-likelihood rates, p_ij / E T_i, give exactly the semi-Markov "
    "shares."
)


def figures() -> Iterator[PublishedFigure]:
    """Recompute the transitions, the shares, the cuts in waiting and the Markov model."""
    prepared = prepare(BUNDLED / "honker.toml", {})
    process = baseline.point_estimate(prepared)
    indices = {name: tuple(index.states) for name, index in prepared.study.indices.items()}
    yield from _transition_figures(baseline.transitions(prepared))
    yield from _long_run_figures(process, indices)
    yield from _shorter_wait_figures(process, indices)
    yield from _reciprocal_rate_figures(process)
    yield from _likelihood_rate_figures(process)


def _transition_figures(transitions: pd.DataFrame) -> Iterator[PublishedFigure]:
    names = [f"{source} → {to}" for source, to in transitions.index]
    critical_values = [paper_critical_value(count) for count in transitions["count"]]
    yield from row(
        "Matrix (28)", items=names, printed=_MATRIX_28, values=transitions["probability"]
    )
    yield from row(
        "Table 4: critical values", items=names, printed=_TABLE_4, values=critical_values
    )
    yield from row("Table 5", items=names, printed=_TABLE_5, values=transitions["se"])


def _long_run_figures(
    process: Process, indices: Mapping[str, Sequence[str]]
) -> Iterator[PublishedFigure]:
    yield from row(
        "Table 6: embedded chain",
        items=process.states,
        printed=_VISITS,
        values=process.visit_shares[0],
        reason=_ROUNDED_STEPS,
    )
    yield from row(
        "Table 6: shares",
        items=process.states,
        printed=_TABLE_8[0],
        values=process.shares[0],
        reason=_MEANS,
    )
    yield from row(
        "Table 7",
        items=indices,
        printed="0.907334 0.909947 0.911343",
        values=[process.index(states)[0] for states in indices.values()],
        reason=_MEANS,
    )


def _shorter_wait_figures(
    process: Process, indices: Mapping[str, Sequence[str]]
) -> Iterator[PublishedFigure]:
    """Recompute the shares and indices as the wait for repair is cut by 0% to 90%."""
    cuts = [scale_time(process, "S9", 1 - tenths / 10) for tenths in range(10)]
    for tenths, cut in enumerate(cuts):
        yield from row(
            "Table 8",
            items=[f"{10 * tenths}%: {state}" for state in process.states],
            printed=_TABLE_8[tenths],
            values=cut.shares[0],
            reason=_DRIFT,
        )
    for tenths, cut in enumerate(cuts):
        values = {}
        for name, states in indices.items():
            after = cut.index(states)[0]
            values[f"{10 * tenths}%: {name}"] = after
            values[f"{10 * tenths}%: Δ{name}"] = after - process.index(states)[0]
        yield from row(
            "Table 9", items=values, printed=_TABLE_9[tenths], values=values.values(), reason=_MEANS
        )


def _reciprocal_rate_shares(process: Process) -> Floats:
    """Solve the paper's Markov model, whose rates 1 / T_ij are those of matrix (37)."""
    stays: tuple[dict[int, Mixture], ...] = tuple({} for _ in process.states)
    edges = np.argwhere(process.edges).tolist()
    for (source, target), rate in zip(edges, numbers(_MATRIX_37), strict=True):
        stays[source][target] = Mixture.of(1, 1 / rate, 1, UNKNOWN)
    by_transition = Process(process.states, process.jumps, stays)
    return markov_from(by_transition, "reciprocal", {}).stationary().to_numpy()


def _reciprocal_rate_figures(process: Process) -> Iterator[PublishedFigure]:
    markov = _reciprocal_rate_shares(process)
    semi_markov = process.shares[0]
    percent = 100 * (markov / semi_markov - 1)

    # Each bound is in proportion to its share, so that a small share is held as closely as a large.
    share_bounds = _RATE_ERROR * np.array(numbers(_MARKOV)) + 0.5e-6
    percent_bounds = 100 * share_bounds / numbers(_TABLE_8[0])
    yield from row(
        "Table 10: Markov model",
        items=process.states,
        printed=_MARKOV,
        values=markov,
        reason=[Reason(_RATES, within=bound) for bound in share_bounds],
    )
    yield from row(
        "Table 10: difference",
        items=process.states,
        printed=_DIFFERENCES,
        values=markov - semi_markov,
        reason=[Reason(_RATES, within=bound + _MEANS.within) for bound in share_bounds],
    )
    yield from row(
        "Table 10: difference in %",
        items=[*process.states, "mean absolute"],
        printed=_PERCENTS,
        values=[*percent, abs(percent).mean()],
        reason=[Reason(_RATES, within=bound) for bound in (*percent_bounds, percent_bounds.mean())],
    )


def _likelihood_rate_figures(process: Process) -> Iterator[PublishedFigure]:
    markov = markov_from(process, "likelihood", {}).stationary().to_numpy()
    percent_error = 100 * abs(markov / process.shares[0] - 1).mean()
    # The reason claims the paper's own semi-Markov shares, and so an error of zero.
    claimed = [*numbers(_TABLE_8[0]), 0.0]
    yield from row(
        "Markov model with likelihood rates",
        items=[*process.states, "mean absolute %"],
        printed=f"{_MARKOV} 351.92",
        values=[*markov, percent_error],
        reason=corrections(_NOT_A_FIT, claimed, within=_MEANS.within),
    )
