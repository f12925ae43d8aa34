"""`pybop map`."""

import argparse
from pathlib import Path

import numpy as np

from .._io import write_extxyz
from .._output import counted, panels, save_figure
from ..materials import provenance
from ..model import Floats
from ._inputs import frames_of, new_file
from ._output import finish
from ._stamp import remove_earlier

_COLUMNS = "map_a1", "map_b2"
_MOST_POINTS = 50000


def run(options: argparse.Namespace) -> int:
    from ..electronic import map_descriptors

    frames = frames_of(options, needs_elements=False)
    path = new_file(options, f"{options.structure.name.split('.')[0]}-map.extxyz", ".png")
    remove_earlier(path, path.with_suffix(".png"), spare=options.structure)
    descriptors = [map_descriptors(atoms, options.shells) for atoms in counted(frames, "frames")]
    for atoms, values in zip(frames, descriptors, strict=True):
        atoms.arrays.update(zip(_COLUMNS, values.T, strict=True))
    write_extxyz(path, frames)
    points = np.concatenate(descriptors)
    placed = points[np.isfinite(points[:, 0])]
    _plot(path.with_suffix(".png"), placed, options.shells)
    report: dict[str, object] = {
        "frames": len(frames),
        "atoms": len(points),
        "isolated": len(points) - len(placed),
    }
    if len(placed):
        for name, values in zip(_COLUMNS, placed.T, strict=True):
            report[name] = {"mean": values.mean(), "least": values.min(), "most": values.max()}
    rows = list(report.items())
    report["provenance"] = provenance(None)  # a canonical model has no file, and no grade
    return finish(options, report, rows, path, path.with_suffix(".png"))


def _plot(path: Path, points: Floats, shells: str) -> None:
    from ..electronic import reference_paths, reference_points

    figure, (axes,) = panels(size=(8, 5.5))
    axes.plot(
        *points[:: 1 + len(points) // _MOST_POINTS].T,
        ".",
        color="0.55",
        markersize=3,
        label="atoms",
    )
    for name, curve in reference_paths(shells).items():
        axes.plot(*curve.T, linewidth=1, label=f"{name} path")
    for (name, sites), marker in zip(reference_points(shells).items(), "osD^vP*X<>p", strict=True):
        axes.plot(*sites.T, marker, markeredgecolor="k", markeredgewidth=0.5, label=name)
    axes.set(xlabel="a1", ylabel="b2")
    figure.legend(loc="outside right upper")
    save_figure(figure, path)
