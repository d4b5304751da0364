"""Running jobs on a Dask cluster, after checking that it can run them."""

import pkgutil
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from typing import Any, TypeVar

import bayes_smp
from bayes_smp.errors import InputError
from bayes_smp.report import terminal
from bayes_smp.spelling import option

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
