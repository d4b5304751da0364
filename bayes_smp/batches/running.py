"""Fitting the parts, here or on a Dask cluster, and keeping each as soon as it is done."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_smp import __version__
from bayes_smp.answers.asking import posterior_of
from bayes_smp.api.fitting import fit_prepared
from bayes_smp.api.result import Result, load
from bayes_smp.batches.division import Parts
from bayes_smp.engines.contract import Progress
from bayes_smp.errors import InputError
from bayes_smp.inputs import Prepared
from bayes_smp.results.posterior import Posterior
from bayes_smp.spelling import on_command_line, option, spelled_as_flags
from bayes_smp.studies.options import with_options

Outcome = Posterior | str  # or why it failed
_CONNECT_SECONDS = 10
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
        posterior = posterior_of(result)
    except InputError as error:
        return str(error)
    except Exception as error:  # a fault in one part must not cost the others
        return f"The fit failed unexpectedly ({type(error).__name__}: {error})."
    return replace(
        posterior, record=replace(posterior.record, fingerprint=fingerprint(prepared, weights_seed))
    )


def _on_cluster(
    scheduler: Any, waiting: Mapping[str, Prepared], weights_seed: int | None
) -> Iterator[tuple[str, Outcome]]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "A scheduler needs Dask, which is not installed. Install this package with its extra "
            "'dask'."
        ) from None
    with ExitStack() as stack:
        try:
            client = (
                stack.enter_context(
                    distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
                )
                if isinstance(scheduler, str)
                else scheduler
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"{option('scheduler', scheduler)}: cannot reach it ({error}). Check the address, "
                "such as tcp://host:8786."
            ) from None
        names = {
            client.submit(
                fit_part, part, weights_seed, as_flags=on_command_line(), cores=1, pure=False
            ): name
            for name, part in waiting.items()
        }
        stack.callback(lambda: client.status == "running" and client.cancel(list(names)))
        for future in distributed.as_completed(list(names), loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:  # Dask has already tried other workers
                outcome = (
                    f"The cluster lost this fit ({type(error).__name__}: {error}). "
                    "Run the batch again to resume."
                )
            yield names.pop(future), outcome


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
    here = (
        (name, fit_part(part, weights_seed, as_flags=on_command_line()))
        for name, part in waiting.items()
    )
    outcomes = here if scheduler is None else _on_cluster(scheduler, waiting, weights_seed)
    for name, outcome in outcomes:
        if isinstance(outcome, str):
            failures[name] = outcome
        else:
            results[name] = Result(outcome)
            if out:
                results[name].save(folders[name], report=report)
        progress(name, len(results) + len(failures), len(parts))
    results = {name: results[name] for name in parts if name in results}
    failures = {name: failures[name] for name in parts if name in failures}
    return results, failures
