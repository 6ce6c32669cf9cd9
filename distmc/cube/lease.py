"""One writer at a time, on any store, without a lock that a killed run could leave behind.

The writer keeps a small object alive in the cube. Workers read it before each write, which shows
both that they see the client's store and that their run still owns the cube.
"""

import contextlib
import json
import os
import secrets
import socket
import threading
import time
from typing import Any, Self

import psutil

from distmc.cube.location import Location
from distmc.errors import InputError, RunError, warn

KEY = ".lease"
BEAT_SECONDS = 3.0
SILENT_SECONDS = 20.0  # a holder on another machine that is silent this long is taken for dead
_SETTLE_SECONDS = 0.3


def _read(location: Location) -> dict[str, Any] | None:
    raw = location.get(KEY)
    try:
        return None if raw is None else dict(json.loads(raw))
    except (ValueError, TypeError):
        return {}


def lease_token(location: Location) -> str | None:
    """The token of the run that holds the cube, as seen from this process."""
    return (_read(location) or {}).get("token")


def _started(pid: int) -> float | None:
    try:
        process = psutil.Process(pid)
        return None if process.status() == psutil.STATUS_ZOMBIE else process.create_time()
    except psutil.Error:
        return None


class Lease:
    """Holds a cube for the length of a `with` block."""

    def __init__(self, location: Location) -> None:
        self.location = location
        self.token = secrets.token_hex(16)
        self._released = threading.Event()
        self._beating = threading.Thread(target=self._beat, name="distmc lease", daemon=True)

    def __enter__(self) -> Self:
        while not self.location.put_if_absent(KEY, self._content()):
            holder = _read(self.location)
            if holder is not None:
                self._take_over(holder)
                break
        self._beating.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._released.set()
        self._beating.join()
        with contextlib.suppress(RunError):  # the store is down; the lease will go stale
            if lease_token(self.location) == self.token:
                self.location.delete(KEY)

    def confirm(self) -> None:
        """Raise if another run has taken the cube."""
        if lease_token(self.location) != self.token:
            raise RunError(f"another run has taken over {self.location}, so this one stops.")

    def _content(self) -> bytes:
        holder = {
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "started": _started(os.getpid()),
        }
        return json.dumps({"token": self.token, "beat": time.time(), **holder}).encode()

    def _take_over(self, holder: dict[str, Any]) -> None:
        if not self._is_alive(holder):
            self.location.put(KEY, self._content())
            time.sleep(_SETTLE_SECONDS)  # of two runs that take over at once, the later write wins
            holder = _read(self.location) or {}
        if holder.get("token") != self.token:
            raise InputError(
                f"another run is writing {self.location} (process {holder.get('pid')} on "
                f"{holder.get('host')}). Wait for it, or give another cube."
            )

    def _is_alive(self, holder: dict[str, Any]) -> bool:
        if "pid" not in holder:
            return False
        if holder["host"] == socket.gethostname():
            started = _started(holder["pid"])
            return started is not None and abs(started - holder["started"]) < 2
        warn(f"{holder['host']} held this cube last; waiting to see whether it still does.")
        # Judged by change, not by the time written: two machines' clocks may disagree.
        deadline = time.monotonic() + SILENT_SECONDS
        while time.monotonic() < deadline:
            time.sleep(BEAT_SECONDS / 4)
            if (now := _read(self.location)) != holder:
                return now is not None
        return False

    def _beat(self) -> None:
        while not self._released.wait(BEAT_SECONDS):
            with contextlib.suppress(RunError):  # a passing fault; the next beat may get through
                if lease_token(self.location) != self.token:
                    return
                self.location.put(KEY, self._content())
