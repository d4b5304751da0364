"""The bus service system, before and after better equipment."""

from collections.abc import Iterator

from bayes_smp.api.fitting import fit_prepared
from bayes_smp.inputs import prepare
from bayes_smp.published.figures import Figure, Reason, row
from bayes_smp.studies.loading import BUNDLED

SOURCE = "Woropay, Landowski and Perczyński, on prognosis for an operation and maintenance system"
UNDETERMINED = "its Erlang stages, which need the log; and any interval, as it publishes no counts."
_INEXACT = Reason(
    "Table 2 is not the exact solution of equations (11) for the rates of Table 1. In equation (14), the second = "
    "should be +.",
    8e-4,
)
_UNPRINTED = Reason(
    "The paper describes the solution of equations (8) over time, but prints no values.", 0.0
)


def figures() -> Iterator[Figure]:
    before = fit_prepared(prepare(BUNDLED / "bus-service.toml", {}))
    variants = {
        "A": (before, "0.8977 0.0236 0.0578 0.0209"),
        "B": (before.what_if("B").result, "0.9430 0.0166 0.0237 0.0167"),
    }
    for name, (result, printed) in variants.items():
        yield from row(
            f"Table 2: variant {name}",
            result.states,
            printed,
            result.summary().loc["share", "mean"],
            _INEXACT,
        )
        yield from row(
            f"Variant {name} at t = 1, from S1",
            result.states,
            None,
            result.state_probabilities([1])["mean"],
            _UNPRINTED,
        )
