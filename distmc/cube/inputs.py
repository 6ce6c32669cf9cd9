"""The cleaned input tables, kept in the cube so that any path can be replayed."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import zarr

from distmc.cube.chunks import compressors
from distmc.cube.location import Location
from distmc.cube.manifest import Manifest
from distmc.errors import RunError
from distmc.inputs.table import Table

GROUP = "_inputs"


def describe_inputs(tables: Mapping[str, Table]) -> dict[str, dict[str, Any]]:
    """The provenance of each table, for the manifest."""
    return {
        digest: {"source": table.source, "sha256": table.sha256, "reading": table.reading}
        for digest, table in tables.items()
    }


def write_inputs(location: Location, tables: Mapping[str, Table]) -> None:
    """Store each table as the bytes of a Parquet file, in an array named by its content's hash."""
    with location.explained("write the inputs"):
        store = location.zarr_store(read_only=False)
        group = zarr.create_group(store, path=GROUP, overwrite=True)
        for digest, table in tables.items():
            content = np.frombuffer(table.frame.to_parquet(index=True), np.uint8)
            group.create_array(
                digest,
                data=content,
                chunks=(min(len(content), 2**26),),
                compressors=compressors(),
                dimension_names=[f"byte_{digest}"],
            )


def read_inputs(location: Location, manifest: Manifest) -> dict[str, Table]:
    """The inverse of `write_inputs`."""
    tables = {}
    for digest, provenance in manifest.inputs.items():
        try:
            array = zarr.open_array(location.zarr_store(read_only=True), path=f"{GROUP}/{digest}")
            frame = pd.read_parquet(io.BytesIO(np.asarray(array[:]).tobytes()))
        except (ValueError, OSError, RuntimeError):
            raise RunError(
                f"{location}: the stored copy of {provenance['source']} is damaged. "
                f"Run the study again to mend it."
            ) from None
        tables[digest] = Table(frame, **provenance)
    return tables
