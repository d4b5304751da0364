"""The compiled loop of the likelihood of the units' paces, which `unit_paces` describes."""

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.compiling import compiled
from bayes_smp.inference.unit_paces import PlacedStays


@compiled
def add_up_by_unit(stays: PlacedStays, tables: Floats, shift: Floats, totals: Floats) -> int:
    """Add each stay's term to its unit's total. A unit's pace shifts its stays along the grid."""
    last_place = stays.grid.size - 1.001
    for stay in range(stays.unit.size):
        unit = stays.unit[stay]
        table = tables[stays.kind[stay]]
        place = min(max(stays.place[stay] + shift[unit], 0.0), last_place)
        left = int(place) if place > 0 else 0  # A NaN reads within the table too.
        term = table[left] + (place - left) * (table[left + 1] - table[left])
        totals[unit] += stays.weight[stay] * term
    return 0
