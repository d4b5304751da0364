"""Dividing an input into parts, and fitting them here or on a Dask cluster."""

import hashlib
import json
import pkgutil
import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

import bayes_smp
from bayes_smp import __version__
from bayes_smp._shared.progress import Progress
from bayes_smp._shared.spelling import on_command_line, option, spelled_as_flags
from bayes_smp.data import subsets
from bayes_smp.data.inputs import Input, Prepared, matched, plan_for, prepare
from bayes_smp.data.log import Log
from bayes_smp.data.reading.cell_values import key
from bayes_smp.data.reading.limits import require_few_groups
from bayes_smp.data.reading.resolving import read_groups
from bayes_smp.data.reading.times import start_of
from bayes_smp.errors import Caution, InputError, listing
from bayes_smp.fitting import fit_prepared
from bayes_smp.inference.posterior import Posterior
from bayes_smp.model.fleet import values_by_unit
from bayes_smp.questions.answers import posterior_of
from bayes_smp.report import terminal
from bayes_smp.result import Result, load
from bayes_smp.study.options import with_options, without_states
from bayes_smp.study.schema import Study, prior_in_words

Answer = TypeVar("Answer")

_CONNECT_SECONDS = 10
_MOST_NAMED = 5
_POLL_SECONDS = 0.1
_HEADCOUNT_SECONDS = 5
# The standard library looks this up, so it can be asked of a machine that lacks the package.
_RELEASE = "bayes_smp:__version__"


def require_scheduler(scheduler: Any) -> None:
    """Refuse what is neither None, an address nor a client."""
    if not (scheduler is None or isinstance(scheduler, str) or hasattr(scheduler, "submit")):
        raise InputError(
            f"{option('scheduler')} has the wrong type. Give a Dask client or an address."
        )


def on_cluster(
    scheduler: Any, jobs: Mapping[str, Callable[[], Answer]]
) -> Iterator[tuple[str, Answer | str]]:
    """Yield each job's name as it ends, with its answer or the reason that it has none."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "A scheduler needs Dask, which is not installed. Install this package with its extra "
            "'dask'."
        ) from None
    with ExitStack() as stack:
        client = scheduler
        if isinstance(scheduler, str):
            client = stack.enter_context(_connect(scheduler))
        _require_this_release(client)
        names = {
            client.submit(run_on_release, bayes_smp.__version__, job, pure=False): name
            for name, job in jobs.items()
        }
        stack.callback(lambda: client.status == "running" and client.cancel(list(names)))
        ended = distributed.as_completed(list(names), loop=client.loop)
        while names:
            _wait_for_one(ended, client)
            future = next(ended)
            try:
                answer = future.result()
            except Exception as error:  # Dask has already tried other workers.
                answer = (
                    f"The cluster lost this fit ({type(error).__name__}: {error}). "
                    "Run the batch again to resume."
                )
            yield names.pop(future), answer


def run_on_release(release: str, job: Callable[[], Answer]) -> Answer | str:
    """Run a job on a worker, which may have joined after the cluster was checked."""
    if bayes_smp.__version__ != release:
        return (
            f"A worker has bayes-smp {bayes_smp.__version__}. Install {release} there, and run "
            "the batch again to resume."
        )
    return job()


def _connect(address: str) -> Any:
    import distributed

    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{option('scheduler', address)}: cannot reach it ({error}). Check the address, "
            "such as tcp://host:8786."
        ) from None


def _require_this_release(client: Any) -> None:
    """Name each machine that lacks this release. The scheduler needs it to unpack the jobs."""
    try:
        on_scheduler = client.run_on_scheduler(pkgutil.resolve_name, _RELEASE)
    except ImportError as error:
        on_scheduler = error
    on_workers = client.run(pkgutil.resolve_name, _RELEASE, on_error="return")
    found = {"the scheduler": on_scheduler}
    found |= {f"the worker at {address}": release for address, release in on_workers.items()}

    faults = []
    for machine, release in found.items():
        if isinstance(release, ImportError):
            faults.append(f"{machine} lacks bayes-smp")
        # A worker that is leaving gives another error, and Dask will do without it.
        elif isinstance(release, str) and release != bayes_smp.__version__:
            faults.append(f"{machine} has bayes-smp {release}")
    if len(faults) > _MOST_NAMED:
        faults[_MOST_NAMED:] = [f"and {len(faults) - _MOST_NAMED:,} more"]
    if faults:
        raise InputError(
            f"The cluster cannot run this batch: {'; '.join(faults)}. Install bayes-smp "
            f"{bayes_smp.__version__} on the scheduler and on every worker, and restart them."
        )


def _wait_for_one(ended: Any, client: Any) -> None:
    """Wait for a job to end, and say so if there is no worker to run it.

    That is no error: a cluster that scales itself starts its workers only once there is work.
    """
    next_headcount = time.monotonic()
    told = False
    while not ended.has_ready():
        if not told and time.monotonic() >= next_headcount:
            next_headcount = time.monotonic() + _HEADCOUNT_SECONDS
            with suppress(OSError):  # The scheduler is gone, which the jobs will report.
                told = client.status == "running" and not client.nthreads()
            if told:
                terminal.tell(
                    "The cluster has no workers, so the batch is waiting. Start one with "
                    f"`dask worker {client.scheduler.address}`, or stop with Ctrl-C."
                )
        time.sleep(_POLL_SECONDS)


Parts = dict[str, Prepared | InputError]


def _attempt(make: Callable[[], Any]) -> Any:
    try:
        return make()
    except InputError as error:
        return error


def of_studies(sources: Sequence[str | Path], options: Mapping[str, Any]) -> Parts:
    stems = [Path(source).stem for source in sources]
    names = stems if len(set(stems)) == len(stems) else [str(source) for source in sources]
    if len(set(names)) < len(names):
        raise InputError("A study is given twice. Give each once.")
    return {
        name: _attempt(partial(prepare, source, options))
        for name, source in zip(names, sources, strict=True)
    }


def _matched(study: Study, logs: Mapping[str, Log | InputError]) -> Parts:
    """Give each part its study, without the states that only other parts show."""
    shown = [log.states for log in logs.values() if isinstance(log, Log)]
    everywhere = {key(state): state for states in shown for state in states}
    foreseen = {key(name) for name, state in study.states.items() if state.prior.mean is not None}

    def one(name: str, log: Log) -> Prepared:
        absent = everywhere.keys() - set(map(key, log.states))
        if ignored := sorted(everywhere[each] for each in absent - foreseen):
            commonest = log.states[int(log.time_by_state.argmax())]
            example = {ignored[0]: f"{prior_in_words('8 h', '2 d')}, then {commonest}"}
            caution = Caution(
                "absent-states",
                f"This part never shows {listing(ignored)}, which others do. Its intervals allow "
                f"for that only with a prior, as in {option('prior', example)}.",
            )
            log = log.with_cautions(caution)
        titled = with_options(study, {"title": f"{study.title}: {name}" if study.title else None})
        return matched(
            without_states(titled, lambda state: key(state) in absent, log.account.source), log
        )

    return {
        name: log if isinstance(log, InputError) else _attempt(partial(one, name, log))
        for name, log in logs.items()
    }


def by_column(source: Input, column: str, options: Mapping[str, Any]) -> Parts:
    """Read each group's rows as a log of their own, so that a bad row costs only its group."""
    plan = None if isinstance(source, Log | Prepared) else plan_for(source, options)
    if plan is None or plan.files is None or plan.study.log.roster or plan.study.log.units:
        prepared = prepare(source, options)
        log = prepared.require_log(option("by"))
        values = values_by_unit(log, column, "group")
        require_few_groups(len(set(values)), column)
        return _matched(
            prepared.study,
            {
                name: _attempt(
                    partial(subsets.of_units, log, list(units.index), f"{column} {name}")
                )
                for name, units in values.groupby(values)
            },
        )
    return _matched(plan.study, read_groups(plan.files, plan.reading, column))


def by_period(source: Input, split: Any, options: Mapping[str, Any]) -> Parts:
    prepared = prepare(source, options)
    log = prepared.require_log(option("split"))
    study = prepared.study
    at = start_of(log, str(split), study.log, option("split"))
    spans = {"before": (-np.inf, at), "after": (at, np.inf)}
    before, after = _matched(
        study,
        {
            name: subsets.between(log, *span, f"the period {name} {split}")
            for name, span in spans.items()
        },
    ).values()
    if isinstance(after, Prepared):
        # Its own random streams make the two periods' errors independent.
        after = replace(after, study=with_options(after.study, {"seed": study.seed + 1}))
    return {"before": before, "after": after}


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
