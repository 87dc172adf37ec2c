"""Hands runs to dask.distributed, on this host's cores or on a cluster that is already running."""

import logging
import queue
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, Future, KilledWorker, LocalCluster
from distributed.comm.addressing import get_address_host_port

from airslot.sweeps.job import Outcomes, SweepRun, code_version
from node.errors import InputError, RunError

_IN_FLIGHT = 2048  # enough to keep a large cluster busy, without a million futures in memory
_SUBMITTED_AT_ONCE = 64  # so that results are stored while the rest are still being sent
_CONNECT_TIMEOUT_S = 15
_IDLE_S = 1.0
_LOGGERS = ("distributed", "distributed.client")
# dask always opens HTTP ports. Here they are on loopback, and serve nothing.
_LOCAL_SETTINGS = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
}


def outcomes(
    scheduler: str | None,
    workers: int | None,
    runs: Sequence[SweepRun],
    on_idle: Callable[[int], None],
) -> Outcomes:
    """Each run's outcome as it finishes. While none does, `on_idle` gets the number of workers."""
    with _connected(scheduler, workers, len(runs)) as client:
        yield from _outcomes(client, runs, on_idle)


@contextmanager
def _connected(scheduler: str | None, workers: int | None, runs: int) -> Iterator[Client]:
    with ExitStack() as stack:
        for logger in map(logging.getLogger, _LOGGERS):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)  # it logs tracebacks for what is explained here
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", "Sending large graph")
        if scheduler is None:
            stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
            cluster = stack.enter_context(_local_cluster(min(workers or CPU_COUNT, runs)))
            yield stack.enter_context(Client(cluster, set_as_default=False))
        else:
            yield stack.enter_context(_join(scheduler))


def _outcomes(client: Client, runs: Sequence[SweepRun], on_idle: Callable[[int], None]) -> Outcomes:
    # Nested, so that it travels by value, and a host without airslot can say so.
    def on_worker(*arguments: Any) -> dict[str, Any]:
        try:
            from airslot.sweeps.worker import play
        except ImportError as error:
            return {"unfit": f"cannot load airslot ({error})"}
        return play(*arguments)

    sent: dict[object, Future[Any]] = {}
    running: dict[Future[Any], SweepRun] = {}
    finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    waiting = iter(runs)

    def submit(run: SweepRun) -> None:
        _, tables, contents = run.job
        files = tuple(contents.items())
        if files not in sent:
            # A task and not scattered data, which would be lost with the worker that held it.
            sent[files] = client.submit(dict, contents, pure=False)
        future = client.submit(on_worker, code_version(), tables, sent[files], run.seed, pure=False)
        running[future] = run
        future.add_done_callback(finished.put)

    try:
        while True:
            for run in islice(waiting, min(_SUBMITTED_AT_ONCE, _IN_FLIGHT - len(running))):
                submit(run)
            if not running:
                return
            try:
                future = finished.get(timeout=_IDLE_S)
            except queue.Empty:
                on_idle(len(client.nthreads()))
                continue
            yield running.pop(future), _outcome(future)
            future.release()
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | OSError):
            raise
        raise RunError(
            "lost the scheduler; finished runs are kept, so run this again to carry on"
        ) from error


def _outcome(future: "Future[dict[str, Any]]") -> dict[str, Any]:
    try:
        outcome: dict[str, Any] = future.result()
    except KilledWorker:
        return {"error": "its worker died each time; it may need more memory, or the policy exits"}
    except Exception as error:
        if future.status != "error":
            raise
        return {"error": f"{type(error).__name__}: {error}"}
    if "unfit" in outcome:
        raise RunError(f"a worker {outcome['unfit']}; install the same on each, and restart them")
    return outcome


def _local_cluster(workers: int) -> LocalCluster:
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        memory_limit=0,  # a share of the memory would make a result depend on the workers' number
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    )


def _join(scheduler: str) -> Client:
    try:
        get_address_host_port(scheduler)  # a client that fails on this takes 40 s to close
        return Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"--scheduler: {scheduler!r} will not do ({error}); write tcp://HOST:PORT"
        ) from None
    except OSError as error:
        raise RunError(
            f"--scheduler: nothing answers at {scheduler}; start one with `dask scheduler`, "
            "or leave this out to use this host's cores"
        ) from error
