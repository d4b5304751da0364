"""A log that was read from totals has shares of time, and no stays."""

from bayes_smp.errors import DoesNotApply
from bayes_smp.history.log import Log

TOTALS = "totals"  # the name of its layout


def require_stays(log: Log, what: str) -> None:
    """Refuse a question about stays if the log holds only totals."""
    if log.account.layout == TOTALS:
        raise DoesNotApply(
            f"{log.account.source}: {what} needs stays, and this table holds only the total time "
            "in each state. The same totals could come from one long stay or from many short "
            "ones, and an interval depends on which. `check` gives the shares; for more, export "
            "a row for each outage or each change of state."
        )
