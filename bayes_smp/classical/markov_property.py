"""Does the next state depend on the one before the present?

For each state, the test asks whether its predecessors and its successors are independent. Many cells are
sparse, so the null law comes from random tables with the same margins.
"""

import numpy as np
from scipy import special, stats

from bayes_smp.arrays import Floats
from bayes_smp.errors import Caution
from bayes_smp.history.log import Log

WARNING_LEVEL = 0.01
_SIMULATIONS = 999
_MOST_CELLS = 2_000_000  # over all simulated tables


def triple_tables(log: Log) -> list[Floats]:
    """For each state, the counts of predecessor (row) by successor (column), without empty rows and columns."""
    size, state, following = len(log.states), log.codes("state"), log.codes("next_state")
    linked = (
        (following[:-1] == state[1:]) & (following[1:] >= 0) & (np.diff(log.codes("unit")) == 0)
    )
    codes = ((state[1:] * size + state[:-1]) * size + following[1:])[linked]
    tables = np.bincount(codes, minlength=size**3).reshape(size, size, size)
    return [table[table.any(axis=1)][:, table.any(axis=0)] for table in tables]


def _expected(table: Floats) -> Floats:
    return np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()


def _deviance(tables: Floats, expected: Floats) -> Floats:
    return 2 * special.xlogy(tables, tables / expected).sum(axis=(-2, -1))


def paper_freedom(states: int) -> int:
    """Kozłowski and others (2023) count every triple of states, even those that cannot occur."""
    return states**2 * (states - 1)


def markov_test(log: Log, seed: int = 0) -> dict[str, float | None]:
    """`p_value` is the one to use. The p-values are None where the chain leaves nothing to test."""
    tables = [table for table in triple_tables(log) if min(table.shape) > 1]
    statistic = float(sum(((t - _expected(t)) ** 2 / _expected(t)).sum() for t in tables))
    freedom = sum((t.shape[0] - 1) * (t.shape[1] - 1) for t in tables)
    theirs = paper_freedom(len(log.states))
    return {
        "statistic": statistic,
        "degrees_of_freedom": freedom,
        "p_value": _simulated_p(tables, np.random.default_rng(seed)) if tables else None,
        "chi2_p_value": float(stats.chi2.sf(statistic, freedom)) if tables else None,
        "paper_degrees_of_freedom": theirs,
        "paper_p_value": float(stats.chi2.sf(statistic, theirs)) if tables else None,
    }


def _simulated_p(tables: list[Floats], rng: np.random.Generator) -> float:
    """Of the deviance. Very many cells allow few tables, but then their sum is close to normal."""
    count = int(np.clip(_MOST_CELLS / sum(t.size for t in tables), 20, _SIMULATIONS))
    observed = sum(_deviance(t, _expected(t)) for t in tables)
    null = np.sum(
        [
            _deviance(
                stats.random_table(t.sum(axis=1), t.sum(axis=0)).rvs(count, random_state=rng),
                _expected(t),
            )
            for t in tables
        ],
        axis=0,
    )
    if count < _SIMULATIONS:
        return float(
            stats.t.sf(
                (observed - null.mean()) / (null.std(ddof=1) * np.sqrt(1 + 1 / count)), count - 1
            )
        )
    return float((1 + (null >= observed - 1e-9).sum()) / (1 + count))


def markov_cautions(test: dict[str, float | None]) -> list[Caution]:
    if test["p_value"] is None or test["p_value"] > WARNING_LEVEL:
        return []
    message = (
        f"The next state depends on the one before the present (Markov test, p ≤ {max(test['p_value'], 0.001):.3f}). "
        "Long-run shares are still centred rightly, but intervals and forecasts may be off. Units may differ, or a "
        "state may need splitting by where it was entered from."
    )
    return [Caution("not-markov", message)]
