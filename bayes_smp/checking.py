"""A look at the data before any fit. It imports no sampler."""

from typing import Any

from bayes_smp.errors import Caution, InputError
from bayes_smp.inference.structure import allowed_transitions, transition_prior
from bayes_smp.inputs import Prepared
from bayes_smp.results.overview import overview


def check_prepared(prepared: Prepared) -> dict[str, Any]:
    """summary.json without the estimates. What would stop a fit of a well-read log is a warning here."""
    study, log = prepared.study, prepared.log
    allowed_transitions(log, study)
    try:
        _, cautions = transition_prior(log, study)
    except InputError as error:
        cautions = [Caution("no-long-run", str(error))]
    return overview(study, log, [*log.account.cautions, *cautions])
