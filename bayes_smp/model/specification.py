"""From a study's settings to the model that they ask for."""

import numpy as np

from bayes_smp.errors import Caution
from bayes_smp.history.log import Log
from bayes_smp.history.no_failure import only_state
from bayes_smp.history.seen import log_observations
from bayes_smp.model.model import Model
from bayes_smp.model.stay_forms import stay_model
from bayes_smp.model.transitions import ChainEvidence, require_allowed, transition_prior
from bayes_smp.process.process import ANY
from bayes_smp.studies.schema import Study
from bayes_smp.studies.tabulation import tabulate


def specify(log: Log | None, study: Study) -> tuple[Model, list[Caution]]:
    """Return the model, without its effects, and the cautions that its shape calls for."""
    if log is None:
        return _model_of_tables(study)
    require_allowed(log, study)
    concentration, cautions = transition_prior(ChainEvidence.of(log), study)
    seen = log_observations(log)
    state_of = log.codes("state")
    typical_time = float(np.average(seen.time, weights=seen.count))
    unfailed = only_state(log)
    stays = tuple(
        stay_model(
            name, seen[state_of == i], concentration[i], study, typical_time, name == unfailed
        )
        for i, name in enumerate(log.states)
    )
    return Model(log.states, concentration, stays), cautions


def _model_of_tables(study: Study) -> tuple[Model, list[Caution]]:
    """Return the model of a study without a log. Without counts it has no prior."""
    given = tabulate(study)
    states = given.process.states
    if given.counts is None:
        return Model(states, np.empty(0)), list(given.cautions)
    visits = given.counts.sum(axis=1)
    evidence = ChainEvidence(
        states=states,
        counts=given.counts,
        time=visits * given.process.means[0],
        ended=visits > 0,
        final=visits == 0,
        source="The study",
    )
    has_law = [
        [ANY in laws or j in laws for j in range(len(states))] for laws in given.process.stays
    ]
    concentration, cautions = transition_prior(evidence, study, possible=np.array(has_law))
    return Model(states, concentration), [*given.cautions, *cautions]
