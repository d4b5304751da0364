"""A look at the data before any fit. It imports no sampler."""

from typing import Any

from bayes_smp.classical.baseline import assumption_tests
from bayes_smp.classical.markov_property import markov_cautions
from bayes_smp.errors import Caution, InputError
from bayes_smp.inputs import Prepared
from bayes_smp.model.transitions import ChainEvidence, require_allowed, transition_prior
from bayes_smp.results.overview import overview
from bayes_smp.studies.tabulation import tabulate


def check_prepared(prepared: Prepared) -> dict[str, Any]:
    """summary.json without the estimates. What would stop a fit of a well-read log is a warning here."""
    study, log = prepared.study, prepared.log
    if log is None:
        return overview(study, None, tabulate(study).cautions)
    require_allowed(log, study)
    try:
        _, cautions = transition_prior(ChainEvidence.of(log), study)
    except InputError as error:
        cautions = [Caution("no-long-run", str(error))]
    tests = assumption_tests(prepared)
    return overview(
        study, log, [*log.account.cautions, *cautions, *markov_cautions(tests["markov"])]
    ) | {"tests": tests}
