"""The urban bus fleet."""

from collections.abc import Iterator

from bayes_smp.api.fitting import fit_prepared
from bayes_smp.inputs import prepare
from bayes_smp.published.figures import Figure, Reason, row
from bayes_smp.studies.loading import BUNDLED

SOURCE = "a semi-Markov model of an urban bus fleet, whose text carries no title or authors"
UNDETERMINED = "any interval, as it publishes no counts."
_COVARIANCE = Reason(
    "Equations (26) and (31) give the covariance as −n P_i (1 − P_j). A multinomial's is −n P_i P_j.",
    203,
)


def figures() -> Iterator[Figure]:
    result = fit_prepared(prepare(BUNDLED / "city-bus.toml", {}))
    states, shares = result.states, result.summary().loc["share", "mean"]
    yield from row(
        "Table 1",
        states,
        "0.49362066 0.49897069 0.00648662 0.00087267 0.00004936",
        result.embedded()["mean"],
    )
    yield from row(
        "Table 3", states, "0.27352245 0.72627600 0.00002732 0.00017408 0.00000015", shares
    )
    yield from row(
        "Table 4: 203 buses",
        states,
        "55.53 147.43 0.01 0.04 0.00",
        result.fleet_counts(203).expected()["mean"],
    )
    yield from row(
        "Table 5: 186 buses",
        states,
        "50.88 135.09 0.01 0.03 0.00",
        result.fleet_counts(186).expected()["mean"],
    )
    by_their_formula = f"{-203 * shares['S1'] * (1 - shares['S2']):.2f}"
    covariance = result.fleet_counts(203).covariance().loc[("S1", "S2"), "mean"]
    yield from row(
        "Equation (31), evaluated", ["Cov(N1, N2)"], by_their_formula, [covariance], _COVARIANCE
    )
