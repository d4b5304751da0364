"""The urban bus fleet."""

from collections.abc import Iterator

from bayes_smp.classical.papers.figures import PublishedFigure, Reason, numbers, row
from bayes_smp.data.inputs import prepare
from bayes_smp.fitting import fit_prepared
from bayes_smp.study.options import BUNDLED

SOURCE = "a semi-Markov model of an urban bus fleet, whose text carries no title or authors"
UNDETERMINED = "any interval, as it publishes no counts."
_COVARIANCE = (
    "Equations (26) and (31) give the covariance as −n P_i (1 − P_j). A multinomial's is "
    "−n P_i P_j."
)
_SHARES = "0.27352245 0.72627600 0.00002732 0.00017408 0.00000015"
_BUSES = 203


def figures() -> Iterator[PublishedFigure]:
    """Recompute the shares of jumps and of time, and the numbers of buses in each state."""
    result = fit_prepared(prepare(BUNDLED / "city-bus.toml", {}))
    states = result.states
    shares = result.summary().loc["share", "mean"]
    fleet = result.fleet_counts(_BUSES)
    yield from row(
        "Table 1",
        items=states,
        printed="0.49362066 0.49897069 0.00648662 0.00087267 0.00004936",
        values=result.embedded()["mean"],
    )
    yield from row("Table 3", items=states, printed=_SHARES, values=shares)
    yield from row(
        "Table 4: 203 buses",
        items=states,
        printed="55.53 147.43 0.01 0.04 0.00",
        values=fleet.expected()["mean"],
    )
    yield from row(
        "Table 5: 186 buses",
        items=states,
        printed="50.88 135.09 0.01 0.03 0.00",
        values=result.fleet_counts(186).expected()["mean"],
    )
    first, second = numbers(_SHARES)[:2]
    yield from row(
        "Equation (31), evaluated",
        items=["Cov(N1, N2)"],
        printed=f"{-_BUSES * first * (1 - second):.2f}",
        values=[fleet.covariance().loc[("S1", "S2"), "mean"]],
        # Each printed share is within 5e-9 of the exact one.
        reason=Reason(_COVARIANCE, within=_BUSES * 1e-8, corrected=-_BUSES * first * second),
    )
