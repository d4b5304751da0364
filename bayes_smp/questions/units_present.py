"""Whether the units that a forecast starts from stand for the fleet."""

from collections.abc import Iterator

from bayes_smp.errors import Caution
from bayes_smp.history.present import Present
from bayes_smp.results.posterior import Posterior
from bayes_smp.spelling import option


def units_left_out(posterior: Posterior, present: Present) -> Iterator[Caution]:
    """Warn if a record reaches the log's end only where its unit was lately out."""
    log = posterior.require_log("A forecast")
    ends_with_rows = posterior.study.log.watch == "own" and log.account.layout == "outages"
    if ends_with_rows and len(present) < len(log.units):
        yield Caution(
            "few-present",
            f"With {option('watch', 'own')} each record stops at its unit's last outage, so this "
            f"forecast is of only {len(present):,} of {len(log.units):,} units: those that were "
            f"lately out. To say which are still in service, give a {option('roster')} instead.",
        )
