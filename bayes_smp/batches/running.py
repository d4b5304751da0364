"""Fitting the parts, here or on a Dask cluster, and keeping each as soon as it is done."""

import hashlib
import json
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_smp import __version__
from bayes_smp.answers.asking import posterior_of
from bayes_smp.api.fitting import fit_prepared
from bayes_smp.api.result import Result, load
from bayes_smp.batches.cluster import on_cluster
from bayes_smp.batches.division import Parts
from bayes_smp.engines.contract import Progress
from bayes_smp.errors import InputError
from bayes_smp.inputs import Prepared
from bayes_smp.results.posterior import Posterior
from bayes_smp.spelling import on_command_line, spelled_as_flags
from bayes_smp.studies.options import with_options

Outcome = Posterior | str  # or why it failed
_RESERVED = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


def folder_name(name: str, others: list[str]) -> str:
    """A group's name is the user's text.

    Any that is not a safe, distinct file name gets a digest.
    """
    safe = re.sub(r"[^\w-]+", "_", name).strip("_-")[:40]
    alike = [other for other in others if other.casefold() == name.casefold()]
    if safe == name and len(alike) <= 1 and not _RESERVED.fullmatch(name):
        return name
    digest = hashlib.sha256(name.encode()).hexdigest()[:8]
    return f"{safe}-{digest}".lstrip("-")


def fingerprint(prepared: Prepared, weights_seed: int | None) -> str:
    """Of everything that decides a part's result."""
    study = prepared.study.model_dump(mode="json", exclude={"sampling": {"cores"}})
    digest = hashlib.sha256(json.dumps([__version__, study, weights_seed], sort_keys=True).encode())
    if log := prepared.log:
        digest.update(pd.util.hash_pandas_object(log.spells).to_numpy().tobytes())
        if log.inspections is not None:
            digest.update(pd.util.hash_pandas_object(log.inspections).to_numpy().tobytes())
        # A warning's wording differs between the command and Python, so only its code counts.
        cautions = [replace(caution, message="") for caution in log.account.cautions]
        account = replace(log.account, cautions=cautions)
        digest.update(repr((account, log.attributes)).encode())
    return digest.hexdigest()


def fit_part(
    prepared: Prepared, weights_seed: int | None, *, as_flags: bool, cores: int | None = None
) -> Outcome:
    """Fit one part. A worker cannot see who asked, so `as_flags` says how to spell settings."""
    try:
        study = with_options(prepared.study, {"cores": prepared.study.sampling.cores or cores})
        with spelled_as_flags(as_flags):
            result = fit_prepared(replace(prepared, study=study), weights_seed=weights_seed)
        return posterior_of(result)
    except InputError as error:
        return str(error)
    except Exception as error:  # a fault in one part must not cost the others
        return f"The fit failed unexpectedly ({type(error).__name__}: {error})."


def _saved(folder: Path, expected: str) -> Result | None:
    try:
        result = load(folder)
    except InputError:
        return None
    return result if posterior_of(result).record.fingerprint == expected else None


def run_parts(
    parts: Parts,
    weights_seed: int | None,
    out: Path | None,
    scheduler: Any,
    progress: Progress,
    report: bool,
) -> tuple[dict[str, Result], dict[str, str]]:
    """The results and the failures, in the order of the parts.

    A part already saved in `out` is not fitted again.
    """
    folders = {name: out / folder_name(name, list(parts)) for name in parts} if out else {}
    failures = {name: str(part) for name, part in parts.items() if isinstance(part, InputError)}
    waiting = {name: part for name, part in parts.items() if isinstance(part, Prepared)}
    results = {
        name: saved
        for name, part in waiting.items()
        if out and (saved := _saved(folders[name], fingerprint(part, weights_seed)))
    }
    waiting = {name: part for name, part in waiting.items() if name not in results}
    progress(
        f"{len(results)} already saved" if results else "Fitting",
        len(results) + len(failures),
        len(parts),
    )
    fit = partial(fit_part, weights_seed=weights_seed, as_flags=on_command_line())
    outcomes: Iterable[tuple[str, Outcome]]
    if scheduler is None or not waiting:
        outcomes = ((name, fit(part)) for name, part in waiting.items())
    else:
        jobs = {name: partial(fit, part, cores=1) for name, part in waiting.items()}
        outcomes = on_cluster(scheduler, jobs)
    for name, outcome in outcomes:
        if isinstance(outcome, str):
            failures[name] = outcome
        else:
            # It is taken here, where it will be compared: a worker's libraries may hash otherwise.
            record = replace(outcome.record, fingerprint=fingerprint(waiting[name], weights_seed))
            results[name] = Result(replace(outcome, record=record))
            if out:
                results[name].save(folders[name], report=report)
        progress(name, len(results) + len(failures), len(parts))
    results = {name: results[name] for name in parts if name in results}
    failures = {name: failures[name] for name in parts if name in failures}
    return results, failures
