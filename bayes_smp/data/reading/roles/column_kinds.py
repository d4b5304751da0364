"""What kind of thing a column holds. Its header only tells lengths from other numbers."""

from enum import StrEnum

from bayes_smp.data.reading import names
from bayes_smp.data.reading.headers import has_word, unit_mentioned
from bayes_smp.data.reading.roles.samples import ColumnSamples

_OF_A_LENGTH = "duration elapsed downtime lasted"
_MOST_DISTINCT = 0.7  # of the cells, in a column whose values repeat


class ColumnKind(StrEnum):
    """Each value is the word that the user is shown."""

    EMPTY = "empty"
    CONSTANT = "one value"
    FLAGS = "yes or no"
    MOMENTS = "moments"
    LENGTHS = "lengths"
    NUMBERS = "numbers"
    LABELS = "labels"
    TEXT = "text"


def kind_of(samples: ColumnSamples, header: str) -> ColumnKind:
    """Judge a column from a sample of its rows."""
    filled = samples.filled(header)
    if (samples.table.sample(header) == "").all():
        return ColumnKind.EMPTY
    if samples.table.sample(header).nunique() == 1:
        return ColumnKind.CONSTANT
    if names.is_yes_or_no(samples.table, header):
        return ColumnKind.FLAGS
    if samples.holds_dates(header):
        return ColumnKind.MOMENTS
    if samples.holds_clock_readings(header) and samples.lengths(header):
        return ColumnKind.LENGTHS
    if samples.holds_numbers(header):
        is_a_length = unit_mentioned(header) or has_word(header, _OF_A_LENGTH)
        return ColumnKind.LENGTHS if is_a_length else ColumnKind.NUMBERS
    if samples.distinct(header) <= _MOST_DISTINCT * len(filled):
        return ColumnKind.LABELS
    return ColumnKind.TEXT


def holds_codes(samples: ColumnSamples, header: str) -> bool:
    """Tell whether every cell is a name or a whole number, as those that name units are."""
    cells = samples.table.sample(header)
    if (cells == "").any():
        return False
    return samples.holds_names(header) or bool(cells.str.fullmatch(r"\d+(\.0)?").all())
