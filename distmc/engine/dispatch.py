"""Feed tasks to a Dask cluster, a bounded number at a time, and watch over it."""

import itertools
import queue
import secrets
import time
import warnings
from collections import Counter, deque
from collections.abc import Iterator

from distributed import Client, Future, KilledWorker

from distmc.engine.plan import Pace, Task
from distmc.engine.worker import Report, Ticket, run_task
from distmc.errors import RunError

_IN_FLIGHT_PER_THREAD = 3
_IN_FLIGHT_SPARE = 16  # a queue, which is what makes an adaptive cluster grow
_LOOK_SECONDS = 1.0
_MOST_LOSSES = 3  # Dask has by then moved the task from one dead worker to the next a dozen times
_AGAIN = "Run the same command again; finished chunks are kept."


def worker_threads(client: Client) -> int:
    """The cluster's threads at this moment."""
    try:
        if client.status == "running":
            return sum(client.sync(client.scheduler.ncores, callback_timeout=60).values())
    except (OSError, AttributeError):
        pass
    raise RunError(f"the connection to the Dask scheduler is lost. {_AGAIN}")


def no_workers(seconds: float) -> RunError:
    return RunError(
        f"the cluster has had no worker for {seconds:g} s. Check its queue and the workers' logs, "
        f"or wait longer with --wait. {_AGAIN}"
    )


def dispatch(
    client: Client, tasks: Iterator[Task], pace: Pace, ticket: Ticket, job: bytes, wait: float
) -> Iterator[tuple[Task, Report]]:
    """Run the tasks and yield their reports. Give up after `wait` seconds without workers."""
    name = secrets.token_hex(8)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # A task, not scattered data: the scheduler can then replace it if all its holders die.
        packed = client.submit(bytes, job, key=f"study-{name}", pure=False)
    finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
    running: dict[Future, Task] = {}
    lost: deque[Task] = deque()
    losses: Counter[str] = Counter()
    serial = itertools.count()
    looked, staffed = -_LOOK_SECONDS, time.monotonic()
    try:
        while True:
            if (now := time.monotonic()) - looked > _LOOK_SECONDS:
                threads, looked = worker_threads(client), now
                pace.threads, staffed = max(threads, 1), now if threads else staffed
                if now - staffed > wait:
                    raise no_workers(wait)
            while len(running) < _IN_FLIGHT_PER_THREAD * pace.threads + _IN_FLIGHT_SPARE:
                task = lost.popleft() if lost else next(tasks, None)
                if task is None:
                    break
                number = next(serial)
                key = (f"simulate-{name}", number)
                future = client.submit(run_task, task, ticket, packed, key=key, priority=-number)
                future.add_done_callback(finished.put)
                running[future] = task
            if not running:
                return
            try:
                future = finished.get(timeout=_LOOK_SECONDS)
            except queue.Empty:
                continue
            task = running.pop(future)
            try:
                report = future.result()
            except KilledWorker:
                losses[str(task)] += 1
                if losses[str(task)] == _MOST_LOSSES:
                    raise RunError(
                        f"workers keep dying on risk '{task.risk}'. Give them more memory, or set "
                        f"a smaller run.chunk_paths with --overwrite."
                    ) from None
                lost.append(task)
            except Exception:
                worker_threads(client)  # a lost scheduler shows as any of several errors
                raise
            else:
                yield task, report
            future.release()
    finally:
        for future in (*running, packed):
            future.release()
