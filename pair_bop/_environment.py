"""Where the files of this Python environment are."""

import sys
import sysconfig
from importlib import metadata
from pathlib import Path


def installed_file(distribution: str, name: str) -> Path:
    for file in metadata.files(distribution) or ():
        if file.name == name:
            return Path(file.locate()).resolve()
    raise FileNotFoundError(f"the package {distribution} has no file {name}")


def shared_libpython() -> str:
    """The path of this Python's shared library; empty if it has none."""
    variable = sysconfig.get_config_var
    version = variable("LDVERSION")
    names = f"libpython{version}.so.1.0", f"libpython{version}.so", f"libpython{version}.dylib"
    # A relocated Python, such as conda's or uv's, may record a stale LIBDIR.
    folder = Path(variable("LIBDIR") or sys.base_prefix)
    for place in Path(sys.base_prefix, "lib"), folder, folder / (variable("MULTIARCH") or ""):
        for name in names:
            if (place / name).is_file():
                return str(place / name)
    return ""
