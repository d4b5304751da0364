"""The header that plays each role."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from bayes_smp.data.reading.tables import Table

NO_COLUMN = "none"  # what the user gives to say that no column plays a role


@dataclass(frozen=True)
class Columns(Mapping[str, str]):
    """A read-only mapping from a role, such as "start", to its header."""

    _headers: Mapping[str, str]

    def __getitem__(self, role: str) -> str:
        return self._headers[role]

    def __iter__(self) -> Iterator[str]:
        return iter(self._headers)

    def __len__(self) -> int:
        return len(self._headers)

    def with_role(self, role: str, header: str) -> "Columns":
        """Return the columns with this role given to this header."""
        return Columns({**self, role: header})

    def without(self, *roles: str) -> "Columns":
        """Return the columns with these roles left unplayed."""
        return Columns({role: header for role, header in self.items() if role not in roles})

    def moved(self, old_role: str, new_role: str) -> "Columns":
        """Return the columns with the header of one role playing another instead."""
        return self.without(old_role).with_role(new_role, self[old_role])

    def spare(self, table: Table) -> list[str]:
        """List the table's headers that play no role."""
        return [header for header in table.cells.columns if header not in self.values()]
