"""The police car: counts from Tables 1 and 9, and each state's best mixture from Tables 2 to 8.

The mixtures describe the logarithm of seconds. In real time each component is cut off at 30 days,
because a log-normal law of log time has no finite mean.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from bayes_smp._shared.arrays import Floats
from bayes_smp.classical.papers.figures import PublishedFigure, Reason, corrections, numbers, row
from bayes_smp.inference.markov_property import paper_freedom
from bayes_smp.process.chain import stationary

SOURCE = "Kozłowski, Borucka, Oleszczuk and Jałowicz (2023), doi:10.17531/ein/172857"
UNDETERMINED = (
    "the fits of Tables 2 to 9 and the Markov statistic, which need the log. `classical` applies "
    "those methods to any log."
)
LONGEST = np.log(30 * 86400)
READY = ["D", "S", "DM1", "DM2"]
COUNTS = {
    "CR": {"DM2": 1, "Rp": 50, "S": 9},
    "DM1": {"CR": 1, "D": 827, "Rf": 23, "S": 22},
    "DM2": {"CR": 6, "DM1": 18, "S": 611},
    "D": {"CR": 3, "DM1": 12, "DM2": 622, "Rf": 232, "S": 240},
    "Rf": {"DM2": 12, "D": 238, "S": 5},
    "Rp": {"CR": 50, "VI": 7},
    "S": {"DM1": 842, "D": 44, "VI": 5},
    "VI": {"Rp": 7, "S": 5},
}
REPAIR_SECONDS = np.repeat([57_600, 230_400], [44, 13])


def _gamma(weight: float, shape: float, scale: float) -> tuple[float, Any]:
    return weight, stats.gamma(shape, scale=scale)


def _weibull(weight: float, shape: float, scale: float) -> tuple[float, Any]:
    return weight, stats.weibull_min(shape, scale=scale)


def _lognormal(weight: float, mean: float, sd: float) -> tuple[float, Any]:
    return weight, stats.lognorm(sd, scale=np.exp(mean))


LOG_SECONDS = {
    "CR": [_gamma(0.8531, 1404.8564, 0.0073), _gamma(0.1469, 216.9024, 0.0554)],
    "DM1": [
        _gamma(0.3149, 32.0103, 0.1977),
        _gamma(0.4534, 149.0389, 0.0472),
        _gamma(0.2318, 486.5975, 0.0173),
    ],
    "DM2": [_gamma(0.4115, 53.6766, 0.1149), _gamma(0.5885, 145.3693, 0.0497)],
    "D": [
        _weibull(0.0793, 11.7443, 6.2013),
        _weibull(0.2552, 11.8686, 9.5856),
        _weibull(0.3026, 73.2738, 10.1303),
        _weibull(0.3629, 53.1521, 10.5063),
    ],
    "Rf": [_weibull(1.0, 25.0125, 4.9683)],
    "S": [
        _lognormal(0.1442, 1.6152, 0.2551),
        _lognormal(0.3914, 2.1862, 0.1501),
        _lognormal(0.4644, 2.3635, 0.0541),
    ],
    "VI": [_gamma(0.4795, 551.4824, 0.0167), _gamma(0.5205, 901.4588, 0.0113)],
}


def component_weights(state: str) -> Floats:
    """Return a mixture's printed weights, scaled to sum to exactly 1."""
    weights = np.array([weight for weight, _ in LOG_SECONDS[state]])
    return weights / weights.sum()


def mean_seconds(state: str) -> float:
    """Return the true mean stay, E[exp X | X < LONGEST] for log seconds X, by quadrature."""
    if state == "Rp":
        return float(REPAIR_SECONDS.mean())
    x = np.linspace(1e-3, LONGEST, 100_001)
    means = [
        np.trapezoid(np.exp(x) * law.pdf(x), x) / law.cdf(LONGEST) for _, law in LOG_SECONDS[state]
    ]
    return float(component_weights(state) @ means)


_ORDER = ["VI", "S", "CR", "DM1", "DM2", "D", "Rf", "Rp"]  # of Table 10
_TABLE_1 = {
    "CR": "0.0167 0.8333 0.1500",
    "DM1": "0.0011 0.9473 0.0263 0.0252",
    "DM2": "0.0095 0.0284 0.9621",
    "D": "0.0027 0.0108 0.5609 0.2092 0.2164",
    "Rf": "0.0471 0.9333 0.0196",
    "Rp": "0.8772 0.1228",
    "S": "0.9450 0.0494 0.0056",
    "VI": "0.5833 0.4167",
}
_JUMP_SHARES = "0.0031 0.2291 0.0154 0.2242 0.1631 0.2849 0.0655 0.0147"
_SHARES = "0.0036 0.2563 0.0197 0.1942 0.1345 0.3329 0.0386 0.0201"
_MEANS = "9.7005 9.2155 10.5228 7.1364 6.7938 9.6285 4.8612 11.2773"
_STATISTIC = 283.88
_COUNTED = Reason(
    "The counts are not printed. They are recovered from Tables 1 and 9, and match to within "
    "0.0002.",
    within=2e-4,
)
_SCALES = (
    "The gamma scales are printed with only two to four digits, so the mixtures' means come back "
    "only roughly."
)
_REAL_TIME = (
    "The paper's Π is not a share of time: it puts the mean of log seconds where the mean time "
    "belongs. The same mixtures in real time, each component cut off at 30 days, give the value "
    "shown."
)
_FREEDOM = (
    "The paper's k²(k − 1) counts triples of states that cannot occur. The sum over states of "
    "(predecessors − 1)(successors − 1) is right, and with it the statistic rejects the Markov "
    "property."
)


def figures() -> Iterator[PublishedFigure]:
    """Recompute the jump probabilities, the shares and the test of the Markov property."""
    for state, exits in COUNTS.items():
        yield from row(
            "Table 1",
            items=[f"{state} → {to}" for to in exits],
            printed=_TABLE_1[state],
            values=np.array(list(exits.values())) / sum(exits.values()),
            reason=_COUNTED,
        )
    counts = np.array([[COUNTS[source].get(to, 0) for to in _ORDER] for source in _ORDER])
    yield from _share_figures(counts)
    yield from _markov_test_figures(counts)


def _share_figures(counts: np.ndarray) -> Iterator[PublishedFigure]:
    jumps = counts / counts.sum(axis=1, keepdims=True)
    jump_shares = stationary(jumps[None])[0]
    log_means = [_mean_log_seconds(state) for state in _ORDER]
    yield from row(
        "Table 10: π", items=_ORDER, printed=_JUMP_SHARES, values=jump_shares, reason=_COUNTED
    )
    yield from row(
        "Table 10: mean of log seconds",
        items=_ORDER,
        printed=_MEANS,
        values=log_means,
        reason=Reason(_SCALES, within=0.03),
    )

    share_row = partial(row, items=[*_ORDER, "readiness"], printed=f"{_SHARES} 0.92")
    yield from share_row(
        "Table 10: Π from its printed means",
        values=_shares_and_readiness(jump_shares, numbers(_MEANS)),
        reason=_COUNTED,
    )
    yield from share_row(
        "Table 10: Π from the mixtures",
        values=_shares_and_readiness(jump_shares, log_means),
        reason=Reason(_SCALES, within=5e-4),
    )
    # The correction takes the paper's own π, whose four decimals move a share by up to 5e-4.
    corrected = _shares_and_readiness(
        numbers(_JUMP_SHARES), [_mean_seconds_by_scipy(state) for state in _ORDER]
    )
    yield from share_row(
        "Π as a share of real time",
        values=_shares_and_readiness(jump_shares, [mean_seconds(state) for state in _ORDER]),
        reason=corrections(_REAL_TIME, corrected, within=5e-4),
    )


def _shares_and_readiness(jump_shares: ArrayLike, means: ArrayLike) -> list[float]:
    """Return each state's Π_i = π_i m_i / Σ_j π_j m_j, and then their sum over the ready states."""
    weighted = np.multiply(jump_shares, means)
    shares = weighted / weighted.sum()
    return [*shares, shares[np.isin(_ORDER, READY)].sum()]


def _mean_log_seconds(state: str) -> float:
    if state == "Rp":
        return float(np.log(REPAIR_SECONDS).mean())
    return float(component_weights(state) @ [law.mean() for _, law in LOG_SECONDS[state]])


def _mean_seconds_by_scipy(state: str) -> float:
    """Find the mean stay by adaptive quadrature, as a check on the grid of `mean_seconds`."""
    if state == "Rp":
        return float(REPAIR_SECONDS.mean())
    means = [law.expect(np.exp, ub=LONGEST, conditional=True) for _, law in LOG_SECONDS[state]]
    return float(component_weights(state) @ means)


def _markov_test_figures(counts: np.ndarray) -> Iterator[PublishedFigure]:
    test_row = partial(row, items=["degrees of freedom", "p-value"], printed="448 1.00")
    freedom = paper_freedom(len(_ORDER))
    yield from test_row(
        "Markov test, the paper's way", values=[freedom, stats.chi2.sf(_STATISTIC, freedom)]
    )
    predecessors = (counts > 0).sum(axis=0)
    successors = (counts > 0).sum(axis=1)
    freedom = (predecessors - 1) @ (successors - 1)
    # Counted by hand from Table 1, in the order of Table 10. The p-value is 0 to two decimals.
    by_hand = 1 * 1 + 5 * 2 + 3 * 2 + 2 * 3 + 2 * 2 + 2 * 4 + 1 * 2 + 1 * 1
    yield from test_row(
        "Markov test, corrected",
        values=[freedom, stats.chi2.sf(_STATISTIC, freedom)],
        reason=corrections(_FREEDOM, [by_hand, 0.0], within=0.005),
    )
