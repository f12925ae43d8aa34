"""Finding the headers of a LAMMPS executable."""

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from importlib.metadata import PackageNotFoundError
from pathlib import Path

from ._environment import installed_file
from ._executable import BuildError, Executable, Release

# Below a source tree, an installation, an unpacked wheel, and an environment that has the wheel.
_PLACES = (
    "src",
    "include/lammps",
    "lammps/include/lammps",
    "lib/*/site-packages/lammps/include/lammps",
)


def choose_headers(lammps: Executable, given: Path | None) -> Path:
    """The folder with pair.h: at or below the one given, or else the best that can be found."""
    roots = [given] if given else _roots(lammps)
    found = {folder: _release_of(folder) for root in roots for folder in _headers_below(root)}
    if given and not found:
        raise BuildError(f"{given} has no pair.h; give the folder of LAMMPS's headers")
    for folder, release in found.items():
        if release in (lammps.release, None):
            return folder
    for folder, release in found.items():
        # Most updates change no class. The trial run shows whether this one has.
        if release and release.day == lammps.release.day:
            message = f"using the headers of {release} in {folder} for LAMMPS {lammps.release}"
            warnings.warn(message, stacklevel=1)
            return folder
    others = "".join(f"; those in {folder} are of {release}" for folder, release in found.items())
    raise BuildError(
        f"found no headers of LAMMPS {lammps.release}, which {lammps.path} is{others}. Give the "
        "folder of that release's source with --include"
    )


def _roots(lammps: Executable) -> Iterator[Path]:
    for file in filter(None, (lammps.path, lammps.path.resolve(), lammps.library("liblammps"))):
        yield from file.parents[:2]
        with suppress(OSError):  # a build folder of CMake names its source
            cache = (file.parent / "CMakeCache.txt").read_text(errors="replace")
            for folder in re.findall(r"^CMAKE_HOME_DIRECTORY:\w+=(.*)", cache, re.MULTILINE):
                yield Path(folder).parent
    with suppress(PackageNotFoundError, FileNotFoundError):
        yield installed_file("lammps", "pair.h").parent


def _headers_below(root: Path) -> list[Path]:
    folders = [root, *(folder for place in _PLACES for folder in sorted(root.glob(place)))]
    return [folder.resolve() for folder in folders if (folder / "pair.h").is_file()]


def _release_of(headers: Path) -> Release | None:
    if (headers / "version.h").is_file():
        return Release.parse((headers / "version.h").read_text(errors="replace"))
    # An installation leaves that file out, and describes itself to pkg-config.
    prefix = headers.parent.parent
    for file in *prefix.glob("pkgconfig/liblammps*.pc"), *prefix.glob("*/pkgconfig/liblammps*.pc"):
        text = file.read_text(errors="replace")
        if version := re.search(r"^Version: (\d{4})\.(\d+)\.(\d+)(?:\.(\d+))?", text, re.MULTILINE):
            year, month, day, update = map(int, version.groups("0"))
            return Release(date(year, month, day), update)
    return None
