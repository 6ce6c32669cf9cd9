"""Make a cube's groups, arrays and labels, and change their number of paths."""

import numpy as np
import zarr

from distmc.cube.chunks import FILL, compressors
from distmc.cube.location import Location
from distmc.cube.manifest import Manifest
from distmc.family.simulator import LOSS_AXES, Layout


def write_skeleton(location: Location, manifest: Manifest, paths: int) -> None:
    """Write each risk's metadata and labels for `paths` paths. No chunk of paths is touched.

    Repeating this mends damaged metadata, and is how a finished extension becomes visible.
    """
    scenarios = manifest.scenarios
    for name, risk in manifest.risks.items():
        # Made in memory and copied: creating an array in place would delete its chunks.
        documents: dict = {}
        group = zarr.create_group(zarr.storage.MemoryStore(documents), zarr_format=3)
        layout = risk.layout
        for axis, values in _labels(manifest, layout).items():
            numeric = axis == "horizon"
            group.create_array(
                axis,
                shape=(len(values),),
                chunks=(len(values),),
                dtype="float64" if numeric else str,
                fill_value=np.nan if numeric else "",
                dimension_names=[axis],
                attributes={"units": "years"} if numeric else {},
            )[:] = np.array(values, np.float64 if numeric else object)
        for array, record in layout.arrays().items():
            group.create_array(
                array,
                shape=(len(scenarios), *layout.shape(array), paths),
                chunks=(1, *layout.shape(array), risk.chunk_paths),
                dtype=record.dtype,
                fill_value=FILL[record.dtype],
                compressors=compressors(),
                dimension_names=["scenario", *record.axes, "path"],
            )
        for figure in ("r_hat", "effective_paths") if risk.convergence else ():
            shape = len(scenarios), len(layout.portfolios), len(layout.horizons)
            group.create_array(
                figure,
                data=np.reshape([getattr(each, figure) for each in risk.convergence], shape),
                fill_value=np.nan,
                dimension_names=["scenario", "portfolio", "horizon"],
            )
        for key, content in documents.items():
            location.update(f"{name}/{key}", content.to_bytes())


def metadata_faults(location: Location, manifest: Manifest, paths: int) -> list[str]:
    """The arrays whose shape or labels, as Zarr reads them, are not the manifest's."""
    faults = []
    store = location.zarr_store(read_only=True)
    for name, risk in manifest.risks.items():
        labels = _labels(manifest, risk.layout)
        for array in (*labels, *risk.layout.arrays()):
            try:
                stored = zarr.open_array(store, path=f"{name}/{array}", mode="r")
                if array in labels:
                    sound = np.asarray(stored[:]).tolist() == labels[array]
                else:
                    inner = risk.layout.shape(array)
                    sound = stored.shape == (len(labels["scenario"]), *inner, paths)
                    sound &= stored.chunks == (1, *inner, risk.chunk_paths)
            except (ValueError, TypeError, KeyError, OSError, RuntimeError):
                sound = False
            faults += [] if sound else [f"{name}/{array}"]
    return faults


def _labels(manifest: Manifest, layout: Layout) -> dict[str, list]:
    return {"scenario": manifest.scenarios} | {axis: layout.labels(axis) for axis in LOSS_AXES}
