"""What runs on a worker: check the surroundings, then simulate and store chunks."""

import functools
import hashlib
import pickle
import socket
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import distmc
from distmc.cube.chunks import Chunks, not_written
from distmc.cube.filling import computed_chunk
from distmc.cube.lease import lease_token
from distmc.cube.location import Location
from distmc.engine.allocator import keep_scratch
from distmc.engine.plan import Task
from distmc.errors import RunError
from distmc.study.resolved import ResolvedStudy


@functools.cache
def edition() -> str:
    """The version and a hash of the source, which tells two builds of one version apart."""
    files = sorted(Path(distmc.__file__).parent.rglob("*.py"), key=Path.as_posix)
    digest = hashlib.sha256(b"".join(file.read_bytes().replace(b"\r", b"") for file in files))
    return f"{distmc.__version__}+{digest.hexdigest()[:10]}"


class Ticket(NamedTuple):
    """What a worker must find to be true before it writes."""

    edition: str
    location: Location
    token: str


@dataclass(frozen=True)
class Job:
    """All that the tasks of a run share. It reaches each worker once."""

    study: ResolvedStudy
    seed: int
    chunks: dict[str, Chunks]


class Report(NamedTuple):
    computed: int  # chunks, counted once for each scenario
    kept: int
    mended: list[str]  # the keys of damaged chunks, now rewritten
    seconds: float  # spent on the chunks that were computed


def check_worker(ticket: Ticket) -> None:
    """Raise unless this process runs the client's distmc and sees the client's cube."""
    host = socket.gethostname()
    if edition() != ticket.edition:
        raise RunError(
            f"a worker on {host} has distmc {edition()}, and the client has {ticket.edition}. "
            f"Install the same build everywhere and restart the workers."
        )
    token = lease_token(ticket.location)
    if token is None:
        raise RunError(
            f"a worker on {host} does not see this run's cube at {ticket.location}; there it may "
            f"be a private disk. Put the cube on a file system that all share, or in s3://."
        )
    if token != ticket.token:
        raise RunError(
            f"a worker on {host} finds {ticket.location} held by another run: it was taken over, "
            f"or is a stale copy on that machine's own disk. Check which, and run again."
        )


_unpacking = threading.Lock()


@functools.lru_cache(maxsize=2)
def _unpacked(packed: bytes) -> Job:
    return pickle.loads(packed)


def run_task(task: Task, ticket: Ticket, packed_job: bytes) -> Report:
    """Compute those of the task's chunks that the cube lacks."""
    check_worker(ticket)
    keep_scratch()
    with _unpacking:
        job = _unpacked(packed_job)
    chunks, scenario = job.chunks[task.risk], job.study.scenarios[task.scenarios[0]]
    computed, mended, seconds = 0, [], 0.0
    for index in task.chunks:
        faults = {each: bad for each in task.scenarios if (bad := chunks.fault(each, index))}
        if not faults:
            continue
        simulator = job.study.simulator(task.risk, scenario)
        began, span = time.perf_counter(), chunks.span(index)
        arrays = computed_chunk(
            simulator, job.seed, job.chunks, task.risk, task.scenarios[0], index
        )
        for name, values in arrays.items():
            if not_written(values):
                raise RunError(
                    f"risk '{task.risk}', scenario '{scenario}': the model gave a '{name}' that is "
                    f"not finite, or a negative count, in paths {span.start} to {span.stop - 1}."
                )
        check_worker(ticket)
        chunks.write(list(faults), index, arrays)
        seconds += time.perf_counter() - began
        computed += len(faults)
        mended += [bad.key for bad in faults.values() if bad.fault.startswith("damaged")]
    return Report(computed, len(task.chunks) * len(task.scenarios) - computed, mended, seconds)
