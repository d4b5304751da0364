"""Does the next state depend on the one before the present?

For each state, the test asks whether its predecessors and its successors are independent. Many
cells are sparse, so the null law comes from random tables with the same margins.
"""

import numpy as np
from scipy import special

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp.data.log import Log
from bayes_smp.errors import Caution

WARNING_LEVEL = 0.01
_SIMULATIONS = 999
_MOST_CELLS = 2_000_000  # over all simulated tables


def triple_tables(log: Log) -> list[Floats]:
    """Count each state's predecessors (rows) by successors (columns), leaving out empty ones."""
    size = len(log.states)
    state = log.codes("state")
    following = log.codes("next_state")
    same_unit = np.diff(log.codes("unit")) == 0
    linked = same_unit & (following[:-1] == state[1:]) & (following[1:] >= 0)
    codes = ((state[1:] * size + state[:-1]) * size + following[1:])[linked]
    copies = log.unit_counts[log.codes("unit")[1:][linked]]
    tables = np.bincount(codes, copies, size**3).astype(np.int64).reshape(size, size, size)
    return [table[table.any(axis=1)][:, table.any(axis=0)] for table in tables]


def _expected(table: Floats) -> Floats:
    """Return the counts expected under independence: row total × column total / grand total."""
    return np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()


def _deviance(tables: Floats, expected: Floats) -> Floats:
    """Return the likelihood-ratio statistic G² = 2 Σ O log(O / E) of each table."""
    return 2 * special.xlogy(tables, tables / expected).sum(axis=(-2, -1))


def paper_freedom(states: int) -> int:
    """Kozłowski and others (2023) count every triple of states, even those that cannot occur."""
    return states**2 * (states - 1)


def markov_test(log: Log, seed: int = 0) -> dict[str, float | None]:
    """Test independence in every state's table at once, by summing their statistics.

    `p_value` is the one to use. The p-values are None where the chain leaves nothing to test.
    """
    tables = [table for table in triple_tables(log) if min(table.shape) > 1]
    statistic = float(sum(((t - _expected(t)) ** 2 / _expected(t)).sum() for t in tables))
    freedom = sum((t.shape[0] - 1) * (t.shape[1] - 1) for t in tables)
    theirs = paper_freedom(len(log.states))
    return {
        "statistic": statistic,
        "degrees_of_freedom": freedom,
        "p_value": _simulated_p(tables, np.random.default_rng(seed)) if tables else None,
        "chi2_p_value": float(special.chdtrc(freedom, statistic)) if tables else None,
        "paper_degrees_of_freedom": theirs,
        "paper_p_value": float(special.chdtrc(theirs, statistic)) if tables else None,
    }


def random_tables(table: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Draw tables with the same margins under independence, as (count, rows, columns).

    Given the cells above it and to its left, a cell is hypergeometric (Patefield, 1981). So the
    cells of a diagonal are drawn together. SciPy's version takes longer to import than a small fit
    takes to sample.
    """
    rows, columns = table.shape
    left_in_row = np.tile(table.sum(axis=1), (count, 1))
    left_in_column = np.tile(table.sum(axis=0), (count, 1))
    left_in_later_columns = table.sum() - left_in_column.cumsum(axis=1)
    drawn = np.zeros((count, rows, columns), np.int64)
    for diagonal in range(rows + columns - 1):
        i = np.arange(max(0, diagonal - columns + 1), min(rows, diagonal + 1))
        j = diagonal - i
        cells = rng.hypergeometric(
            left_in_column[:, j], left_in_later_columns[:, j], left_in_row[:, i]
        )
        drawn[:, i, j] = cells
        left_in_row[:, i] -= cells
        left_in_column[:, j] -= cells
        left_in_later_columns[:, j] -= left_in_row[:, i]
    return drawn


def _simulated_p(tables: list[Floats], rng: np.random.Generator) -> float:
    """Return the Monte Carlo p-value of the summed deviance.

    Very many cells allow few simulations. The sum is then close to normal, so the p-value comes
    from Student's t for one new observation.
    """
    cells = sum(table.size for table in tables)
    count = int(np.clip(_MOST_CELLS / cells, 20, _SIMULATIONS))
    observed = sum(_deviance(table, _expected(table)) for table in tables)
    null = np.zeros(count)
    for table in tables:
        null += _deviance(random_tables(table, count, rng), _expected(table))
    if count < _SIMULATIONS:
        score = (observed - null.mean()) / (null.std(ddof=1) * np.sqrt(1 + 1 / count))
        return float(special.stdtr(count - 1, -score))
    return float((1 + (null >= observed - 1e-9).sum()) / (1 + count))


def markov_cautions(test: dict[str, float | None]) -> list[Caution]:
    """Return a warning if the test rejects the Markov property."""
    p_value = test["p_value"]
    if p_value is None or p_value > WARNING_LEVEL:
        return []
    message = (
        "The next state depends on the one before the present "
        f"(Markov test, p ≤ {max(p_value, 0.001):.3f}). Long-run shares are still centred rightly, "
        "but intervals and forecasts may be off. Units may differ, or a state may need splitting "
        "by where it was entered from."
    )
    return [Caution("not-markov", message)]
