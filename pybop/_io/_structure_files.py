"""Reading structures in any format, with errors that name the file."""

import errno
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from ase import Atoms
from ase.io.formats import ioformats

from .._output import progress
from ..model import suggestion
from ._compression import ENDINGS, OPENERS, compression_of
from ._detection import detect_format, is_pickle
from ._extxyz import read_extxyz
from ._file import StructureFile, element_named
from ._fitsnap import read_fitsnap
from ._lammps_data import read_lammps_data
from ._lammps_dump import read_lammps_dump
from ._mlip import read_mlip
from ._through_ase import read_through_ase
from ._vasp import read_outcar, read_poscar, read_vasprun

_READERS: dict[str, Callable[[StructureFile], list[Atoms]]] = {
    **dict.fromkeys(("extxyz", "xyz"), read_extxyz),
    **dict.fromkeys(("lammps-dump-text", "lammps-dump"), read_lammps_dump),
    "lammps-data": read_lammps_data,
    "vasp": read_poscar,
    "vasp-out": read_outcar,
    "vasp-xml": read_vasprun,
    "mlip-cfg": read_mlip,
    "fitsnap-json": read_fitsnap,
}
_SERVERS = "postgresql", "mysql"  # formats of ASE that are no files
_FULL_SITE = 0.999  # an occupancy, as rounded in a file

_PICKLE = """\
{path} is a pickle, such as a table of pacemaker. Loading one can run any code, so pybop does not.
If you trust the file, convert it to extended XYZ with these lines of Python:

import pandas
from ase.calculators.singlepoint import SinglePointCalculator
from ase.io import write
table = pandas.read_pickle({name!r}, compression={compression!r})
energies = table["energy_corrected" if "energy_corrected" in table else "energy"]
frames = [atoms.copy() for atoms in table["ase_atoms"]]
for atoms, energy, forces in zip(frames, energies, table["forces"]):
    atoms.calc = SinglePointCalculator(atoms, energy=energy, forces=forces)

write({converted!r}, frames)"""


def read_structures(
    file: str | os.PathLike[str],
    format: str | None = None,
    elements: Sequence[str] = (),
    needs_elements: bool = True,
) -> list[Atoms]:
    """`elements` are those of numeric atom types, in turn. What had to be assumed is logged."""
    frames, notes = read_with_notes(Path(file), format, elements, needs_elements)
    for note in notes:
        progress.warning("%s: %s", file, note)
    return frames


def read_with_notes(
    path: Path, format: str | None, elements: Sequence[str], needs_elements: bool = True
) -> tuple[list[Atoms], list[str]]:
    """The structures, and remarks on what was assumed or left out."""
    if not path.is_file():
        raise ValueError(f"{path}: {'is a folder' if path.is_dir() else 'no such file'}")
    format, symbols = format and _known_format(format), list(map(_known_element, elements))
    with _unpacked(path) as plain:
        if is_pickle(plain):
            raise ValueError(_pickle_advice(path))
        file = StructureFile(plain, path, symbols, needs_elements)
        with _blamed(f"{path}"):
            format = format or detect_format(plain)
        with _blamed(f"{path}: cannot read a structure from it (format {format})"):
            frames = _READERS.get(format, partial(read_through_ase, format=format))(file)
    if not frames or not all(map(len, frames)):
        raise ValueError(f"{path}: holds no atoms, or a frame with none (format {format})")
    if symbols and not file.used_elements:
        raise ValueError(f"{path}: names its own elements; a list of them is for numeric types")
    for index, atoms in enumerate(frames):
        with _blamed(f"{path}, structure {index}" if frames[1:] else f"{path}"):
            _check(atoms)
    return frames, list(file.notes)


def _known_format(format: str) -> str:
    of_ase = [name for name in ioformats if name not in _SERVERS]
    name = format.lower()
    if name not in _READERS and not (name in of_ase and ioformats[name].can_read):
        hint = suggestion(name, {*_READERS, *of_ase} - {name})
        raise ValueError(
            f"cannot read the format '{format}'{hint}; choose from {', '.join(_READERS)}, or one "
            "that ASE reads"
        )
    return name


def _known_element(name: str) -> str:
    if not element_named(name):
        raise ValueError(f"'{name}' among the elements is not a chemical symbol")
    return element_named(name)


@contextmanager
def _blamed(place: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # ASE's readers raise every kind
        if isinstance(error, OSError) and error.errno == errno.ENOMEM:
            raise
        # The text of a KeyError, for one, is only the key.
        clear = str(error) and not isinstance(error, LookupError)
        raise ValueError(f"{place}: {error if clear else repr(error)}") from error


@contextmanager
def _unpacked(path: Path) -> Iterator[Path]:
    """The file, or a copy without compression and without the ending of one."""
    compression, packed_name = compression_of(path), path.suffix.lower() in ENDINGS
    if not compression and not packed_name:
        yield path
        return
    # ASE seeks to every frame, which in a compressed file starts from the top each time.
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, path.stem if packed_name else path.name)
        with (
            _blamed(f"{path}: cannot unpack it into {Path(folder).parent}"),
            OPENERS[compression](path, "rb") as packed,
            plain.open("wb") as unpacked,
        ):
            shutil.copyfileobj(packed, unpacked)
        yield plain


def _pickle_advice(path: Path) -> str:
    return _PICKLE.format(
        path=path,
        name=str(path),
        compression=compression_of(path),
        converted=str(path.with_name(f"{path.name.split('.')[0]}.extxyz")),
    )


def _check(atoms: Atoms) -> None:
    if not np.isfinite(atoms.positions).all() or not np.isfinite(atoms.cell.array).all():
        raise ValueError("its positions or its cell are not finite")
    # ASE puts the most abundant element on each site. CIF has the shares by site, PDB by atom.
    sites = atoms.info.get("occupancy")
    shares = list(sites.values()) if isinstance(sites, dict) else []
    if "occupancy" in atoms.arrays:
        pairs = zip(atoms.symbols, atoms.arrays["occupancy"], strict=True)
        shares += [{symbol: share} for symbol, share in pairs if share]  # 0 is PDB's "not given"
    for site in (site for site in shares if isinstance(site, dict)):
        known = {symbol: share for symbol, share in site.items() if share not in ("?", ".")}
        if sum(map(bool, known.values())) > 1 or max(known.values(), default=1) < _FULL_SITE:
            listing = ", ".join(f"{symbol} {share:g}" for symbol, share in known.items())
            raise ValueError(
                f"a site has partial occupancy ({listing}); build a supercell with one whole atom "
                "on each site"
            )
