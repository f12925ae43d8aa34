"""What a LAMMPS executable says of itself."""

import os
import re
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

from ._environment import own_job_environment


class BuildError(RuntimeError):
    """The plugin cannot be compiled."""


@dataclass(frozen=True)
class Release:
    """Of LAMMPS. A stable release gets numbered updates, which keep its date."""

    day: date
    update: int = 0

    @classmethod
    def parse(cls, text: str) -> "Release | None":
        """From words such as "22 Jul 2025 - Update 4"."""
        day, update = re.search(r"\d+ \w{3} \d{4}", text), re.search(r"Update (\d+)", text)
        if not day:
            return None
        return cls(datetime.strptime(day[0], "%d %b %Y").date(), int(update[1]) if update else 0)

    def __str__(self) -> str:
        return f"{self.day.day} {self.day:%b %Y}" + f" update {self.update}" * bool(self.update)


@dataclass(frozen=True)
class Executable:
    """A LAMMPS with the PLUGIN package."""

    path: Path
    release: Release
    git_descriptor: str  # empty unless it was built in a git repository
    size_flag: str  # such as -DLAMMPS_SMALLBIG
    mpi: str  # such as "Open MPI v5.0.11"
    libraries: tuple[Path, ...]  # those that it links; none, if it is a script
    environment: Mapping[str, str]  # in which it runs on one rank, with no plugin

    def library(self, pattern: str) -> Path | None:
        return next((path for path in self.libraries if re.match(pattern, path.name)), None)


def describe_executable(path: Path, library_folder: Path | None = None) -> Executable:
    environment = dict(own_job_environment(), LAMMPS_PLUGIN_PATH="")
    if library_folder:
        folders = str(library_folder), environment.get("LD_LIBRARY_PATH")
        environment["LD_LIBRARY_PATH"] = os.pathsep.join(filter(None, folders))
    text = output_of([str(path), "-h"], environment)
    title = re.search(r"Simulator - (.*)", text)
    release = Release.parse(title[1]) if title else None
    size = re.search(r"-DLAMMPS_(SMALL|BIG)(SMALL|BIG)", text)
    mpi = re.search(r"^MPI v[\d.]+: *([^,\n]*)", text, re.MULTILINE)
    if not (release and size and mpi):
        raise BuildError(f"'{path} -h' does not print LAMMPS's version, MPI and flags")
    if not re.search(r"\bPLUGIN\b", text):
        raise BuildError(f"{path} was built without the PLUGIN package")
    descriptor = re.search(r"Git info \(.* / (.*)\)", text)
    libraries = []
    with suppress(BuildError):
        libraries = re.findall(r"=> (/.*) \(0x", output_of(["ldd", str(path)], environment))
    return Executable(
        path=path,
        release=release,
        git_descriptor=descriptor[1] if descriptor else "",
        size_flag=size[0],
        mpi=" ".join(mpi[1].split()),
        libraries=tuple(Path(library).resolve() for library in libraries),
        environment=environment,
    )


def output_of(
    command: Sequence[str], environment: Mapping[str, str] | None = None, text: str = ""
) -> str:
    """Run a command with `text` for its input."""
    try:
        done = subprocess.run(
            command, env=environment, input=text, capture_output=True, text=True, errors="replace"
        )
    except OSError as error:
        raise BuildError(f"cannot run {command[0]}: {error.strerror}") from error
    if done.returncode:
        raise BuildError(f"{shlex.join(command)} failed:\n{(done.stderr or done.stdout)[-3000:]}")
    return done.stdout
