"""Units' covariates as a design matrix."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp._shared.spelling import option
from bayes_smp.data.log import Log
from bayes_smp.data.reading.headers import folded
from bayes_smp.errors import InputError, listing, require_known
from bayes_smp.study.schema import ModelSettings

_MOST_LEVELS = 30
_MISSING = {"", "na", "n/a", "nan", "null", "#n/a", "?", "-"}


@dataclass(frozen=True)
class Term:
    """One column: a level against its covariate's first, or a round step of a number."""

    covariate: str
    label: str
    step: float  # on the column's own scale
    siblings: Ints | None  # the columns of the same categorical covariate


@dataclass(frozen=True)
class Design:
    """A row for each unit, and a centred column for each term.

    A number is divided by two standard deviations, which puts it on the scale of a level's
    indicator (Gelman, 2008).
    """

    matrix: Floats
    terms: tuple[Term, ...]

    def contrast(self, column: int) -> tuple[Floats, Floats]:
        """Return the changes that put every unit at the term's base, and at its other value."""
        term = self.terms[column]
        to_base = np.zeros_like(self.matrix)
        if term.siblings is not None:
            levels = self.matrix[:, term.siblings]
            to_base[:, term.siblings] = levels.min(axis=0) - levels
        step = term.step * np.eye(len(self.terms))[column]
        return to_base, to_base + step


def values_by_unit(log: Log, name: str, role: str = "covariate") -> pd.Series:
    """Return a spare column's value for each unit, or refuse if it cannot describe them all."""
    source = log.account.source
    if not log.attributes:
        raise InputError(
            f"{source}: there is no spare column for the {role} {name!r}. Add it to the log or "
            "the roster."
        )
    headers = {folded(header): header for header in log.attributes}
    if folded(name) not in headers:
        require_known([name], log.attributes, f"{source}, {role}", "spare column")
    attribute = log.attributes[headers[folded(name)]]
    if attribute.problem:
        raise InputError(attribute.problem)
    values = pd.Series([attribute.values.get(unit, "") for unit in log.units], log.units)
    missing = values.str.casefold().isin(_MISSING)
    if missing.any():
        raise InputError(
            f"{source}: the {role} {name!r} is missing for {listing(values.index[missing], 5)}. "
            f"Fill it in; a {option('roster')} with a header can hold it for units that have no "
            "rows."
        )
    if values.nunique() < 2:
        raise InputError(
            f"{source}: the {role} {name!r} is {values.iloc[0]!r} for every unit, so it can "
            "explain nothing. Leave it out."
        )
    return values


def design_of(log: Log, settings: ModelSettings) -> Design:
    """Return the design matrix of the covariates that the settings name."""
    require_known(settings.categorical, settings.covariates, option("categorical"), "covariate")
    columns: list[Floats] = []
    terms: list[Term] = []
    for name in settings.covariates:
        values = values_by_unit(log, name)
        numbers = pd.to_numeric(values.str.replace(",", "."), errors="coerce").to_numpy(float)
        levels = sorted(values.unique())
        if np.isfinite(numbers).all() and len(levels) > 2 and name not in settings.categorical:
            scale = 2 * numbers.std()
            round_step = 10.0 ** np.floor(np.log10(numbers.std()))
            columns.append(numbers / scale)
            terms.append(Term(name, f"+{round_step:g}", round_step / scale, siblings=None))
        else:
            _require_few_levels(name, values, numbers)
            siblings = len(columns) + np.arange(len(levels) - 1)
            for level in levels[1:]:
                columns.append((values == level).to_numpy(float))
                terms.append(Term(name, f"{level} against {levels[0]}", 1.0, siblings))
    matrix = np.array(columns).reshape(len(columns), len(log.units)).T
    matrix = matrix - matrix.mean(axis=0)
    if terms and np.linalg.matrix_rank(matrix) < len(terms):
        raise InputError(
            f"The covariates {listing(settings.covariates)} repeat each other, so their effects "
            "cannot be told apart. Leave one out."
        )
    return Design(matrix, tuple(terms))


def _require_few_levels(name: str, values: pd.Series, numbers: Floats) -> None:
    levels = values.nunique()
    if levels <= min(_MOST_LEVELS, max(2, len(values) // 2)):
        return
    message = (
        f"The covariate {name!r} has {levels:,} different values among {len(values):,} units, too "
        "many to compare. Group them."
    )
    is_number = np.isfinite(numbers)
    if 0.5 < is_number.mean() < 1:
        message += f" If it is a number, correct {values[~is_number].iloc[0]!r}."
    raise InputError(message)
