"""Unmixing of files."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import ChannelAxis
from ..._files import formats, spectra, tables
from ..._files.bands import Bands
from ..._files.maps import check_maps, files_for_maps, write_maps, write_spectra
from ..._files.matrices import read_matrix
from ..._files.reading import FileError, concerning
from ..._files.resampling import on_common_bands, usable_bands
from ..._files.spectra import Spectra
from ..._files.staging import Stage
from ..._report import Report
from ..._typing import Array
from ..job import Figures, Item, Job, Watcher, figures


@dataclass(eq=False)
class Loaded:
    cube: Spectra
    """With only the bands that are used, and after the solve with the abundances instead."""
    used: Array
    names: tuple[str, ...]
    arrays: dict[str, Array]
    """The task's arguments that come from files."""
    found: Array | None = None
    report: Report | None = None


@dataclass(frozen=True, kw_only=True)
class CubeJob(Job):
    """`unmix` with the partner "endmembers", or `unmix_blind`."""

    suffixes = spectra.SUFFIXES

    channel_axis: ChannelAxis = "auto"
    scale_factor: float | None = None

    def outputs(self, source: Path, target: Path) -> list[Path]:
        return files_for_maps(target) + [_beside(target)] * (self.task == "unmix_blind")

    def check(self, role: str, path: Path) -> None:
        if tables.is_table(path):
            tables.Table.read(path, self.reading)
        elif path.suffix.lower() != ".mat":  # Which variable is meant depends on the cube.
            formats.read(path, self.reading)

    def load(self, item: Item, target: Path) -> Loaded:
        cube = spectra.read_cube(item.source, self.reading, self.channel_axis, self.scale_factor)
        check_maps(cube, target)
        arrays, names = {}, tuple[str, ...]()
        if path := item.partners.get("endmembers"):
            with concerning("endmembers", path):
                library = spectra.read_library(path, self.reading, cube)
            values, used = on_common_bands(cube, library)
            arrays["endmembers"], names = values[:, used], library.names
        else:
            used = usable_bands(cube)
        count = len(arrays["endmembers"]) if arrays else self.options["n_endmembers"]
        if path := item.partners.get("background"):
            with concerning("background", path):
                arrays["background"] = self._background(path, cube)[..., used]
        if path := item.partners.get("reference"):
            with concerning("reference", path):
                arrays["reference"] = self._reference(path, (*cube.values.shape[:-1], count))
        cube = cube if used.all() else replace(cube, values=cube.values[..., used])
        return Loaded(cube, used, names or tuple(f"material {n + 1}" for n in range(count)), arrays)

    def _background(self, path: Path, cube: Spectra) -> Array:
        """One spectrum, or a cube like the input."""
        if tables.is_table(path):
            values = spectra.read_library(path, self.reading, cube).values.squeeze()
        else:
            values = spectra.read_cube(path, self.reading, self.channel_axis).values.squeeze()
        if values.shape not in (cube.values.shape, cube.values.shape[-1:]):
            raise FileError(
                f"its shape is {values.shape}, and must be {cube.values.shape[-1:]} or "
                f"{cube.values.shape}."
            )
        return values

    def _reference(self, path: Path, shape: tuple[int, ...]) -> Array:
        """The true abundances, as maps or, from MATLAB, as (materials, pixels)."""
        if path.suffix.lower() == ".mat":
            from ..._files.formats.mat import Variables

            file, unfolded = Variables(path, self.reading), (shape[-1], int(np.prod(shape[:-1])))
            values = file.load(file.choose(lambda found: tuple(found) in (shape, unfolded)))
            values = values.T.reshape(shape, order="F") if values.shape == unfolded else values
        elif tables.is_table(path):
            values = read_matrix(path, self.reading)[:, -shape[-1] :]
            values = values.reshape(shape) if values.size == np.prod(shape) else values
        else:
            values = spectra.read_cube(path, self.reading).values
        if values.shape != shape:
            raise FileError(f"its shape is {values.shape}, and that of the abundances {shape}.")
        return values

    def solve(self, loaded: Loaded, watcher: Watcher) -> Loaded:
        results: list[Any] = list(self.call(watcher, loaded.cube.values, **loaded.arrays))
        found = results[1] if self.task == "unmix_blind" else None
        cube = replace(loaded.cube, values=results[0])
        return replace(loaded, cube=cube, arrays={}, found=found, report=results[-1])

    def save(self, solved: Loaded, stage: Stage, target: Path) -> Figures:
        assert solved.report is not None
        if solved.found is not None:
            values = np.full((len(solved.found), len(solved.used)), np.nan, solved.found.dtype)
            values[:, solved.used] = solved.found
            bands = Bands(solved.cube.bands.wavelengths)
            write_spectra(stage, _beside(target), Spectra(values, bands, solved.names))
        write_maps(stage, target, solved.cube, solved.names)
        return figures([solved.report])


def _beside(target: Path) -> Path:
    """Where the endmembers that were found go."""
    return target.with_name(f"{target.stem}-endmembers.csv")
