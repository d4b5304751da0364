"""The bus service system, before and after better equipment."""

from collections.abc import Iterator

from bayes_smp.classical.papers.figures import PublishedFigure, Reason, row
from bayes_smp.data.inputs import prepare
from bayes_smp.fitting import fit_prepared
from bayes_smp.study.options import BUNDLED

SOURCE = "Woropay, Landowski and Perczyński, on prognosis for an operation and maintenance system"
UNDETERMINED = "its Erlang stages, which need the log; and any interval, as it publishes no counts."
_INEXACT = Reason(
    "Table 2 is not the exact solution of equations (11) for the rates of Table 1. In equation "
    "(14), the second = should be +.",
    within=8e-4,
)
_UNPRINTED = Reason(
    "The paper describes the solution of equations (8) over time, but prints no values.", within=0.0
)
_TABLE_2 = {"A": "0.8977 0.0236 0.0578 0.0209", "B": "0.9430 0.0166 0.0237 0.0167"}


def figures() -> Iterator[PublishedFigure]:
    """Recompute both variants' shares, and their chances after one unit of time."""
    before = fit_prepared(prepare(BUNDLED / "bus-service.toml", {}))
    variants = {"A": before, "B": before.what_if("B").result}
    for name, result in variants.items():
        yield from row(
            f"Table 2: variant {name}",
            items=result.states,
            printed=_TABLE_2[name],
            values=result.summary().loc["share", "mean"],
            reason=_INEXACT,
        )
        yield from row(
            f"Variant {name} at t = 1, from S1",
            items=result.states,
            printed=None,
            values=result.state_probabilities([1])["mean"],
            reason=_UNPRINTED,
        )
