"""A passage that takes stays to be alike wherever they lead, where the log can hardly tell."""

from collections.abc import Iterator

import numpy as np

from bayes_smp.arrays import Bools
from bayes_smp.errors import Caution, listing
from bayes_smp.history.log import Log
from bayes_smp.model.model import Model
from bayes_smp.spelling import options
from bayes_smp.studies.schema import Study

_ENOUGH_EXITS = 20  # each way, for the test of stays by destination to have power
_COMMON_EXIT = (
    0.1  # A rarer one takes many stays to happen, so when it comes in each hardly matters.
)


def untested_destinations(
    log: Log, model: Model, study: Study, starts: Bools, target: Bools
) -> Iterator[Caution]:
    """Warn of each first state that leads both to the target and elsewhere, but seldom did."""
    into = log.counts[:, target].sum(axis=1)
    elsewhere = log.counts[:, ~target].sum(axis=1)
    fewer = np.minimum(into, elsewhere)
    in_doubt = (
        starts & (fewer > 0) & (fewer < _ENOUGH_EXITS) & (into >= _COMMON_EXIT * (into + elsewhere))
    )
    names = [
        name
        for name, stay, doubted in zip(model.states, model.stays, in_doubt, strict=True)
        if doubted
        and stay.form == "mixture"
        and not stay.destinations
        and study.state(name).by_destination is None
    ]
    if names:
        cure = {"by_destination": names}
        yield Caution(
            "untested-destinations",
            f"The stays in {listing(names)} are too few to show whether their length depends on "
            "where they lead, and were taken not to. If it does, these times are wrong and their "
            f"intervals too narrow. To allow for it, fit with {options(cure)}.",
            cure=cure,
        )
