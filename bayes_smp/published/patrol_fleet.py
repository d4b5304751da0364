"""The police patrol fleet."""

from collections.abc import Iterator

import numpy as np

from bayes_smp.api.fitting import fit_prepared
from bayes_smp.inputs import prepare
from bayes_smp.published.figures import Figure, Reason, row
from bayes_smp.studies.loading import BUNDLED

SOURCE = "Borucka, Niewczas and Hasilova (2019), Eksploatacja i Niezawodność 21(4), 662–669"
UNDETERMINED = "the exact curve P1(t), as its gamma parameters are not given; and any interval, as it publishes no counts."
_ROUNDED = Reason("The paper rounds π to 0.455, 0.455 and 0.09 before it goes on.", 2e-4)
_CURVE = Reason(
    "The printed curve cannot be right: it starts at 0.467, not 1, and settles in 120 minutes although the first "
    "stay averages 844. Equation (42) is solved here for exponential stays; its start and its limit hold for any law.",
    1.0,
)
_MINUTES = np.array([0, 120, 844, 100_000])


def figures() -> Iterator[Figure]:
    result = fit_prepared(prepare(BUNDLED / "patrol-fleet.toml", {"spread": 1.0}))
    states, summary = result.states, result.summary()["mean"]
    yield from row("Table 2", states, "0.455 0.455 0.09", result.embedded()["mean"])
    yield from row("Table 4", states, "844.2 479 388", summary["mean_sojourn"])
    yield from row(
        "Table 5",
        [*states, "K"],
        "0.6026 0.3419 0.0555 0.9445",
        [*summary["share"], *summary["index"]],
        _ROUNDED,
    )
    passage = result.first_passage("S3")["mean"]
    yield from row(
        "Table 6",
        ["S1, min", "S2, min", "S1, h", "S2, h"],
        "6137 6616 102.3 110.3",
        [*passage, *passage / 60],
    )
    theirs = 0.6 + np.exp(-np.outer(_MINUTES, [0.66956, 0.23043, 0.0446957])) @ [
        0.0026857,
        -0.006151,
        -0.129546,
    ]
    ours = result.state_probabilities(_MINUTES, start="S1").xs("S1", level="state")["mean"]
    yield from row(
        "Its formula for P1(t), evaluated",
        (f"{t:,} min" for t in _MINUTES),
        " ".join(f"{p:.4f}" for p in theirs),
        ours,
        _CURVE,
    )
