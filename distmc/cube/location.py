"""Where a cube lives: a folder, or a prefix in an S3 bucket."""

import contextlib
import datetime
import os
import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import obstore
import zarr.storage
from obstore.exceptions import AlreadyExistsError, BaseError
from obstore.store import LocalStore, S3Store
from zarr.abc.store import Store

from distmc.errors import InputError, RunError

_RETRIES: Any = {"max_retries": 8, "retry_timeout": datetime.timedelta(seconds=60)}
_SECRET_SETTINGS = ("AWS_SECRET_ACCESS_KEY", "AWS_ACCESS_KEY_ID", "AWS_SESSION_TOKEN")


@dataclass(frozen=True)
class Location:
    """Objects under one root. A write is atomic: readers see the old object or the new.

    Only the address travels to a worker. Credentials come from each process's own environment.
    """

    address: str

    @classmethod
    def of(cls, path: str | os.PathLike[str]) -> "Location":
        text = os.fspath(path)
        if "://" not in text:
            return cls(str(Path(text).expanduser().resolve()))
        if "@" in text or "?" in text:
            raise InputError(
                "a cube's address must not hold credentials. Give s3://bucket/name, and set "
                "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
            )
        url = urlsplit(text)
        if url.scheme != "s3" or not url.netloc or not url.path.strip("/"):
            raise InputError(f"{text}: a cube lives in a folder or at s3://bucket/name.")
        return cls(text.rstrip("/"))

    def __str__(self) -> str:
        return self.address

    def __reduce__(self) -> tuple[Any, ...]:
        return Location, (self.address,)

    @property
    def folder(self) -> Path | None:
        """None for object storage."""
        return None if "://" in self.address else Path(self.address)

    @cached_property
    def _objects(self) -> LocalStore | S3Store:
        if self.folder:
            if not self.folder.is_dir():
                raise FileNotFoundError(f"there is no folder {self.folder}")
            return LocalStore(self.folder)
        endpoint = os.environ.get("AWS_ENDPOINT_URL") or os.environ.get("AWS_ENDPOINT", "")
        options: Any = {"allow_http": endpoint.startswith("http://")}
        return S3Store.from_url(self.address, client_options=options, retry_config=_RETRIES)

    def zarr_store(self, *, read_only: bool) -> Store:
        if self.folder:
            return zarr.storage.LocalStore(self.folder, read_only=read_only)
        return zarr.storage.ObjectStore(self._objects, read_only=read_only)

    @contextlib.contextmanager
    def explained(self, action: str) -> Iterator[None]:
        """Turn a failure of the store into one line, without the request or its credentials."""
        try:
            yield
        except (BaseError, OSError) as error:
            reason = re.split(r"\s*(Debug source|<\?xml|<Error>)", str(error))[0]
            code = re.search(r"<Code>(\w+)</Code>", str(error))
            reason = re.sub(r"//[^/@\s]*@", "//", reason) + (f" {code[1]}" if code else "")
            for secret in filter(None, map(os.environ.get, _SECRET_SETTINGS)):
                reason = reason.replace(secret, "…")
            cure = "Free some space" if "No space" in reason else "Mend that"
            raise RunError(
                f"cannot {action} in {self}: {reason}. {cure}, then run the same command again; "
                f"finished chunks are kept."
            ) from None

    def get(self, key: str) -> bytes | None:
        """The object's content, or None if there is none."""
        with self.explained(f"read {key}"), contextlib.suppress(FileNotFoundError):
            if self.folder:
                return (self.folder / key).read_bytes()
            return obstore.get(self._objects, key).bytes().to_bytes()
        return None

    def put(self, key: str, content: bytes) -> None:
        with self.explained(f"write {key}"):
            obstore.put(self._objects, key, content, use_multipart=False)

    def update(self, key: str, content: bytes) -> None:
        """Write only what differs, so that running a finished study again changes nothing."""
        if self.get(key) != content:
            self.put(key, content)

    def put_if_absent(self, key: str, content: bytes) -> bool:
        """Write unless the object exists; say whether it was written."""
        with self.explained(f"write {key}"):
            try:
                obstore.put(self._objects, key, content, mode="create")
            except AlreadyExistsError:
                return False
        return True

    def delete(self, key: str) -> None:
        with self.explained(f"delete {key}"), contextlib.suppress(FileNotFoundError):
            obstore.delete(self._objects, key)

    def delete_group(self, name: str) -> None:
        """Delete all that lies under one top-level name."""
        with self.explained(f"delete {name}"), contextlib.suppress(FileNotFoundError):
            if self.folder:
                shutil.rmtree(self.folder / name)
                return
            for batch in obstore.list(self._objects, f"{name}/", chunk_size=1000):
                obstore.delete(self._objects, [entry["path"] for entry in batch])

    def names(self) -> list[str]:
        """The top-level names."""
        with self.explained("list the objects"):
            if self.folder:
                return os.listdir(self.folder) if self.folder.is_dir() else []
            found = obstore.list_with_delimiter(self._objects)
            return [*found["common_prefixes"], *(entry["path"] for entry in found["objects"])]
