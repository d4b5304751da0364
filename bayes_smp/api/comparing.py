"""Comparing the number of components and their families, state by state."""

import copy
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_smp.api.fitting import fit_prepared, raise_warnings
from bayes_smp.api.result import Result
from bayes_smp.engines.candidates import fit_candidates
from bayes_smp.engines.stay_sampling import Progress, silent
from bayes_smp.errors import Caution, counted, listing, require_known
from bayes_smp.inputs import Input, Prepared, prepare
from bayes_smp.plain import heading_of
from bayes_smp.questions.comparison import compare_state
from bayes_smp.report.evidence_blocks import comparison_blocks
from bayes_smp.report.markup import fragment
from bayes_smp.report.progress import shown_progress
from bayes_smp.studies.base import as_list

_USUAL_MOST = 5


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` found. `result` is the fit that averages over all the counts and families."""

    result: Result
    _content: dict[str, Any]

    def __repr__(self) -> str:
        return "\n".join(f"{state}: {sentence}" for state, sentence in self.verdicts.items())

    def _repr_html_(self) -> str:
        return fragment(comparison_blocks(self._content))

    def to_dict(self) -> dict[str, Any]:
        return copy.deepcopy(self._content)

    def _table(self, part: str, *keys: str) -> pd.DataFrame:
        rows = [
            {"state": name, **row}
            for name, state in self._content["states"].items()
            for row in state[part]
        ]
        return pd.json_normalize(rows).set_index(["state", *keys]) if rows else pd.DataFrame()

    @property
    def verdicts(self) -> dict[str, str]:
        """One sentence for each state."""
        return {name: state["verdict"] for name, state in self._content["states"].items()}

    @property
    def components(self) -> pd.DataFrame:
        """The prior and posterior probability of each count, and its Bayes factor against the likeliest."""
        return self._table("components", "components")

    @property
    def families(self) -> pd.DataFrame:
        """The probability that a spell comes from a component of each family."""
        return self._table("families", "family")

    @property
    def peaks(self) -> pd.DataFrame:
        """The posterior of the number of peaks in the density of log time."""
        return self._table("peaks", "peaks")

    @property
    def loo(self) -> pd.DataFrame:
        """PSIS-LOO for each count and family. A candidate that failed has a reason and no rank."""
        return self._table("loo", "components", "family")

    @property
    def effects(self) -> pd.DataFrame:
        """The state's mean time and each index, with the state held at each count."""
        return self._table("effects", "components")


def compare(
    data: Input, *, only: Sequence[str] | None = None, progress: bool = False, **options: Any
) -> Comparison:
    """Compare component counts and families, for every state or `only` some. The keywords are those of `fit`.

    The counts run up to `max_components`, or to `components`, which means the same here.
    """
    prepared = prepare(data, options)
    with shown_progress(progress) as report:
        comparison = compare_prepared(prepared, only, report)
    raise_warnings(comparison.result)
    return comparison


def _freed(prepared: Prepared) -> Prepared:
    """Whatever fixes the count, or weakens the evidence on it, would prejudge the comparison."""
    study = prepared.study
    free = {"components": None, "by_destination": None}
    most = study.model.components or study.model.max_components
    model = study.model.model_copy(
        update={
            **free,
            "sampler": "rj",
            "pooling": "pooled",
            "covariates": (),
            "categorical": (),
            "max_components": most,
        }
    )
    states = {name: state.model_copy(update=free) for name, state in study.states.items()}
    sampling = study.sampling.model_copy(update={"shape_spells": sys.maxsize})
    return replace(
        prepared,
        study=study.model_copy(update={"model": model, "states": states, "sampling": sampling}),
    )


def compare_prepared(
    prepared: Prepared, only: Sequence[str] | None = None, progress: Progress = silent
) -> Comparison:
    log = prepared.require_log("Comparing component counts")
    names = as_list(only) or [
        name for name in log.states if not prepared.study.state(name).absorbing
    ]
    require_known(names, log.states, "--only")
    result = fit_prepared(_freed(prepared), progress)
    posterior, cautions, states = result._posterior, list(result.warnings), {}
    if split := [name for name in names if prepared.study.state(name).by_destination]:
        cautions.append(
            Caution(
                "pooled-destinations", f"{listing(split)}: compared with all destinations together."
            )
        )
    for done, name in enumerate(names):
        progress(f"{name}: each count and family", done, len(names))
        i = posterior.process.position(name)
        problem, likeliest = (
            posterior.spec.problems[i],
            int(np.bincount(posterior.process.law(i).count).argmax()),
        )
        most = posterior.study.state(name).max_components or max(_USUAL_MOST, likeliest)
        candidates = (
            fit_candidates(name, problem, most, posterior.study) if problem.is_mixture else []
        )
        states[name] = compare_state(posterior, i, candidates)
        if failed := sum(candidate.failure is not None for candidate in candidates):
            cautions.append(
                Caution(
                    "candidate-failed",
                    f"{counted(failed, 'candidate')} for {name!r} failed, and got no rank.",
                    name,
                )
            )
    summary = result.to_dict()
    own = {
        "indices": summary["indices"],
        "states": states,
        "warnings": [caution.to_dict() for caution in cautions],
    }
    return Comparison(result, heading_of(summary) | own)
