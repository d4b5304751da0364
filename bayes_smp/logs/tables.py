"""From a file or a DataFrame to a table of cells that remembers where each row came from."""

from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn, TypeAlias

import numpy as np
import pandas as pd

from bayes_smp.arrays import Bools, Ints
from bayes_smp.errors import InputError, counted
from bayes_smp.logs.log import Account

Source: TypeAlias = str | Path | pd.DataFrame


@dataclass(frozen=True)
class Table:
    """`rows` are numbered as a spreadsheet shows them; a DataFrame's count from 0."""

    cells: pd.DataFrame
    rows: Ints
    account: Account

    def place(self, position: int) -> str:
        return f"{self.account.source}, row {self.rows[position]}"

    def refuse(self, bad: Bools, column: str, cause: str, cure: str) -> NoReturn:
        """Name the first bad cell, and count the others."""
        positions = np.flatnonzero(bad)
        value = self.cells[column].iloc[positions[0]]
        shown = "an empty cell" if pd.isna(value) or not str(value).strip() else repr(str(value)[:60])
        others = f" ({counted(positions.size - 1, 'more row')} like it)" if positions.size > 1 else ""
        raise InputError(f"{self.place(positions[0])}, column {column!r}: {shown} {cause}{others}. {cure}")


def load_table(source: Source) -> Table:
    if isinstance(source, pd.DataFrame):
        cells, first_row, account = (source.rename(columns=str).reset_index(drop=True), 0, Account("the DataFrame"))
    else:
        cells, first_row, account = _read_csv(Path(source)), 2, Account(Path(source).name)
    if cells.empty:
        raise InputError(f"{account.source}: the log is empty. It needs a header and a row for each spell or change.")
    account.count("read", len(cells))
    return Table(cells, np.arange(len(cells)) + first_row, account)


def _read_csv(path: Path) -> pd.DataFrame:
    try:
        return pd.read_csv(path, dtype=str, keep_default_na=False, index_col=False)
    except pd.errors.EmptyDataError:
        return pd.DataFrame()
    except OSError as error:
        raise InputError(f"{path}: cannot read the file ({error.strerror}). Check the path.") from None
    except (pd.errors.ParserError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: this is not a UTF-8 CSV file ({error}). Save it as one.") from None
