"""The police patrol fleet."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import expm

from bayes_smp._shared.arrays import Floats
from bayes_smp.classical.papers.figures import PublishedFigure, Reason, corrections, row
from bayes_smp.data.inputs import prepare
from bayes_smp.fitting import fit_prepared
from bayes_smp.study.options import BUNDLED

SOURCE = "Borucka, Niewczas and Hasilova (2019), Eksploatacja i Niezawodność 21(4), 662–669"
UNDETERMINED = (
    "the exact curve P1(t), as its gamma parameters are not given; and any interval, as it "
    "publishes no counts."
)
_ROUNDED = Reason("The paper rounds π to 0.455, 0.455 and 0.09 before it goes on.", within=2e-4)
_CURVE = (
    "The printed curve cannot be right: it starts at 0.467, not 1, and settles in 120 minutes "
    "although the first stay averages 844. Equation (42) is solved here for exponential stays; "
    "its start and its limit hold for any law."
)
_MINUTES = np.array([0, 120, 844, 100_000])


def figures() -> Iterator[PublishedFigure]:
    """Recompute the shares, the mean times, and the chance of being in operation over time."""
    result = fit_prepared(prepare(BUNDLED / "patrol-fleet.toml", {"spread": 1.0}))
    states = result.states
    means = result.summary()["mean"]
    yield from row(
        "Table 2", items=states, printed="0.455 0.455 0.09", values=result.embedded()["mean"]
    )
    yield from row("Table 4", items=states, printed="844.2 479 388", values=means["mean_sojourn"])
    yield from row(
        "Table 5",
        items=[*states, "K"],
        printed="0.6026 0.3419 0.0555 0.9445",
        values=[*means["share"], *means["index"]],
        reason=_ROUNDED,
    )
    minutes_to_repair = result.first_passage("S3")["mean"]
    yield from row(
        "Table 6",
        items=["S1, min", "S2, min", "S1, h", "S2, h"],
        printed="6137 6616 102.3 110.3",
        values=[*minutes_to_repair, *(minutes_to_repair / 60)],
    )
    chances = result.state_probabilities(_MINUTES, start="S1")
    yield from row(
        "Its formula for P1(t), evaluated",
        items=[f"{time:,} min" for time in _MINUTES],
        printed=" ".join(f"{chance:.4f}" for chance in _printed_curve()),
        values=chances.xs("S1", level="state")["mean"],
        reason=corrections(_CURVE, _exact_curve(), within=1e-4),
    )


def _printed_curve() -> Floats:
    """Evaluate the paper's formula for P1(t), a constant plus three exponential terms."""
    rates = [0.66956, 0.23043, 0.0446957]
    weights = [0.0026857, -0.006151, -0.129546]
    return 0.6 + np.exp(-np.outer(_MINUTES, rates)) @ weights


def _exact_curve() -> list[float]:
    """Find P1(t) for exponential stays from Tables 1 and 3, as p(0) exp(Qt).

    The process is Markov once S1 is split in two by the state that follows it. The order is S1
    before S2, S1 before S3, S2 and S3.
    """
    entering_s1 = np.array([0.8, 0.2, 0, 0])
    jumps = np.array([[0, 0, 1, 0], [0, 0, 0, 1], entering_s1, [0, 0, 1, 0]])
    mean_stays = np.array([844, 845, 479, 388])
    generator = (jumps - np.eye(4)) / mean_stays[:, None]
    return [(entering_s1 @ expm(generator * time))[:2].sum() for time in _MINUTES]
