"""Units' covariates as a design matrix."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_smp.arrays import Floats, Ints
from bayes_smp.errors import InputError, listing, require_known
from bayes_smp.history.log import Log
from bayes_smp.reading.headers import folded
from bayes_smp.studies.schema import Model

_MOST_LEVELS = 30
_MISSING = {"na", "n/a", "nan", "null", "#n/a", "?", "-"}


@dataclass(frozen=True)
class Term:
    """One column: a level against the covariate's first, or a round step of a number."""

    covariate: str
    label: str
    step: float  # in the column's own scale
    siblings: Ints | None  # the columns of the same categorical covariate


@dataclass(frozen=True)
class Design:
    """The columns are centred. Those of numbers are divided by two standard deviations, to be like those of levels."""

    matrix: Floats
    terms: tuple[Term, ...]

    def contrast(self, c: int) -> tuple[Floats, Floats]:
        """The changes to every unit's row that put it at the term's base, and at its other value."""
        term, base = self.terms[c], np.zeros_like(self.matrix)
        if term.siblings is not None:
            base[:, term.siblings] = (
                self.matrix[:, term.siblings].min(axis=0) - self.matrix[:, term.siblings]
            )
        return base, base + term.step * np.eye(len(self.terms))[c]


def values_by_unit(log: Log, name: str, role: str = "covariate") -> pd.Series:
    headers = {folded(header): header for header in log.attributes}
    if folded(name) not in headers:
        if not headers:
            raise InputError(
                f"{log.account.source}: there is no spare column for the {role} {name!r}. Add it to the log or the "
                "roster."
            )
        require_known([name], log.attributes, f"{log.account.source}, {role}", "spare column")
    attribute = log.attributes[headers[folded(name)]]
    if attribute.problem:
        raise InputError(attribute.problem)
    values = pd.Series([attribute.values.get(unit, "") for unit in log.units], log.units)
    if (missing := (values == "") | values.str.casefold().isin(_MISSING)).any():
        raise InputError(
            f"{log.account.source}: the {role} {name!r} is missing for {listing(values.index[missing], 5)}. Fill "
            "it in; a --roster with a header can hold it for units that have no rows."
        )
    if values.nunique() < 2:
        raise InputError(
            f"{log.account.source}: the {role} {name!r} is {values.iloc[0]!r} for every unit, so it can explain "
            "nothing. Leave it out."
        )
    return values


def design_of(log: Log, model: Model) -> Design:
    require_known(model.categorical, model.covariates, "--categorical", "covariate")
    columns: list[Floats] = []
    terms: list[Term] = []
    for name in model.covariates:
        values = values_by_unit(log, name)
        numbers = pd.to_numeric(values.str.replace(",", "."), errors="coerce").to_numpy(float)
        levels = sorted(values.unique())
        if np.isfinite(numbers).all() and len(levels) > 2 and name not in model.categorical:
            step = 10.0 ** np.floor(np.log10(numbers.std()))
            columns.append(numbers / (2 * numbers.std()))
            terms.append(Term(name, f"+{step:g}", step / (2 * numbers.std()), None))
            continue
        if len(levels) > min(_MOST_LEVELS, max(2, len(values) // 2)):
            odd = (
                f" If it is a number, correct {values[~np.isfinite(numbers)].iloc[0]!r}."
                if 0.5 < np.isfinite(numbers).mean() < 1
                else ""
            )
            raise InputError(
                f"The covariate {name!r} has {len(levels):,} different values among {len(values):,} units, too many "
                f"to compare. Group them.{odd}"
            )
        siblings = len(columns) + np.arange(len(levels) - 1)
        columns += [(values == level).to_numpy(float) for level in levels[1:]]
        terms += [Term(name, f"{level} against {levels[0]}", 1.0, siblings) for level in levels[1:]]
    matrix = np.array(columns).reshape(len(columns), len(log.units)).T
    matrix = matrix - matrix.mean(axis=0)
    if terms and np.linalg.matrix_rank(matrix) < len(terms):
        raise InputError(
            f"The covariates {listing(model.covariates)} repeat each other, so their effects cannot be told apart. "
            "Leave one out."
        )
    return Design(matrix, tuple(terms))
