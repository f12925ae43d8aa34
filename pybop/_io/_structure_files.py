"""Reading structures in any format, with errors that name the file."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from ase import Atoms
from ase.io.formats import ioformats

from .._output import progress
from ..model import suggestion
from ._compression import unpacked
from ._deepmd import is_dataset, read_deepmd
from ._detection import detect_format, is_empty, is_pickle
from ._dft_logs import FORMATS, read_abinit, read_dft_log
from ._extxyz import read_extxyz
from ._file import (
    CUT_OFF,
    DAMAGED,
    DEAD,
    NO_LABELS,
    StructureFile,
    element_named,
    is_of_memory,
    words_of,
)
from ._fitsnap import read_fitsnap
from ._labels import labels_of
from ._lammps_data import read_lammps_data
from ._lammps_dump import read_lammps_dump
from ._marks import mark_convergence, mark_weights, weigh_by_sigmas
from ._mlip import read_mlip
from ._outcar import read_outcar
from ._placeholders import remove_placeholders
from ._poscar import read_poscar
from ._stated_units import convert_lengths, convert_units
from ._through_ase import read_through_ase
from ._vasprun import read_vasprun
from ._virials import reconcile_stress

_Reader = Callable[[StructureFile], Iterable[Atoms]]
# These know a frame that is cut off.
_STEPWISE: dict[str, _Reader] = {
    **dict.fromkeys(("extxyz", "xyz"), read_extxyz),
    **dict.fromkeys(("lammps-dump-text", "lammps-dump"), read_lammps_dump),
    "vasp-out": read_outcar,
    "vasp-xml": read_vasprun,
    "mlip-cfg": read_mlip,
    "fitsnap-json": read_fitsnap,
    "deepmd": read_deepmd,
    **{format: partial(read_dft_log, format=format) for format in FORMATS},
}
_READERS = _STEPWISE | {
    "lammps-data": read_lammps_data,
    "vasp": read_poscar,
    "abinit-out": read_abinit,
}
_SERVERS = "postgresql", "mysql"  # formats of ASE that are no files
_FULL_SITE = 0.999  # an occupancy, as rounded in a file

_PICKLE = """\
{path} is a pickle, such as a table of pacemaker. Loading one can run any code, so pybop does not.
If you trust the file, convert it to extended XYZ with these lines of Python. They need pandas, so
run them where pacemaker is installed, or first run 'pip install pandas'.

import pandas
from ase.calculators.singlepoint import SinglePointCalculator
from ase.io import write
table = pandas.read_pickle({name!r}, compression={compression!r})
energies = table["energy_corrected" if "energy_corrected" in table else "energy"]
frames = [atoms.copy() for atoms in table["ase_atoms"]]
for atoms, energy, forces in zip(frames, energies, table["forces"]):
    atoms.calc = SinglePointCalculator(atoms, energy=energy, forces=forces)

write({converted!r}, frames)"""


@dataclass(frozen=True)
class Reading:
    frames: list[Atoms]  # none if the job died before its first step
    places: list[int]  # the index of each in the file
    notes: list[str]  # on what was assumed or left out
    skipped: Counter[str]  # frames, by words that follow their count


def read_structures(
    file: str | os.PathLike[str],
    format: str | None = None,
    elements: Sequence[str] = (),
    needs_elements: bool = True,
) -> list[Atoms]:
    """`elements` are those of numeric atom types, in turn. What had to be assumed is logged."""
    opened, frames = _read(Path(file), format, elements, needs_elements)
    if not frames:
        causes = [said or f"it has only steps {cause}" for cause, said in opened.complaints.items()]
        raise ValueError(f"{file}: {'; '.join(causes)}")
    for place, atoms in frames.items():
        with _blamed(_frame_name(opened, place)):
            convert_lengths(opened, atoms)
    for note in *opened.notes, *_losses(opened):
        progress.warning("%s: %s", file, note)
    return list(frames.values())


def read_file(
    path: Path,
    format: str | None = None,
    elements: Sequence[str] = (),
    keys: Mapping[str, str] | None = None,
) -> Reading:
    """Structures to fit to, with their labels in ASE's units and signs under their own keys.

    `keys` has the user's own names for the energy, forces, stress and virial. _marks.py has the
    keys for convergence and weights.
    """
    file, frames = _read(path, format, elements)
    keys = keys or {}
    for place, atoms in list(frames.items()):
        with _blamed(_frame_name(file, place)):
            was_labelled = bool(labels_of(atoms, keys))
            remove_placeholders(file, atoms, keys)
            mark_weights(file, atoms, keys)
            mark_convergence(atoms)
            convert_units(file, atoms, keys)
            reconcile_stress(file, atoms, keys)
        if was_labelled and not labels_of(atoms, keys):
            file.skip(NO_LABELS)
            del frames[place]
    with _blamed(f"{path}"):
        weigh_by_sigmas(file, list(frames.values()))
    notes = [*file.notes, *_losses(file)]
    return Reading(list(frames.values()), list(frames), notes, file.skipped)


def _read(
    path: Path, format: str | None, elements: Sequence[str], needs_elements: bool = True
) -> tuple[StructureFile, dict[int, Atoms]]:
    """With the whole frames, by their places."""
    if not (is_folder := is_dataset(path)) and not path.is_file():
        cause = "is a folder, but none of DeePMD's" if path.is_dir() else "no such file"
        raise ValueError(f"{path}: {cause}")
    format, symbols = format and _known_format(format), list(map(_known_element, elements))
    if is_folder and format not in (None, "", "deepmd"):
        raise ValueError(f"{path}: is a folder of DeePMD, and not of the format {format}")
    frames: dict[int, Atoms] = {}
    with nullcontext((path, False)) if is_folder else unpacked(path) as (plain, is_cut_off):
        file = StructureFile(plain, path, symbols, needs_elements, is_cut_off=is_cut_off)
        if not is_folder and is_pickle(plain):
            raise ValueError(_pickle_advice(path))
        if is_folder or not is_empty(plain):
            with _blamed(f"{path}"):
                format = format or ("deepmd" if is_folder else detect_format(plain))
            if format in _STEPWISE or not is_cut_off:
                with _blamed(f"{path}: cannot read a structure from it (format {format})"):
                    frames = _whole_frames(file, format)
        elif not is_cut_off:
            file.skip(DEAD, "it is empty")
    if is_cut_off and CUT_OFF not in file.skipped:
        file.skip(CUT_OFF, "the compressed file ends too soon")
    if not file.frames_seen:
        raise ValueError(f"{path}: holds no atoms (format {format})")
    if frames and symbols and not file.used_elements:
        raise ValueError(f"{path}: names its own elements; a list of them is for numeric types")
    return file, frames


def _whole_frames(file: StructureFile, format: str) -> dict[int, Atoms]:
    frames = {}
    for atoms in _READERS.get(format, partial(read_through_ase, format=format))(file):
        with file.one_frame(place=f"structure {file.frames_seen}"):
            _check(atoms)
            frames[file.frames_seen] = atoms
            file.frames_seen += 1
    # Then the cause is how the file was written or is read, and no mishap.
    if (damaged := file.skipped[DAMAGED]) > len(frames):
        share = f"; {damaged} of its {file.frames_seen} frames are damaged" * (damaged > 1)
        raise ValueError(file.complaints[DAMAGED] + share)
    return frames


def _frame_name(file: StructureFile, place: int) -> str:
    return f"{file.given_path}, structure {place}" if file.frames_seen > 1 else f"{file.given_path}"


def _losses(file: StructureFile) -> list[str]:
    return [
        f"left out {count} {'frame' if count == 1 else 'frames'} {cause}"
        + (f" ({complaint})" if (complaint := file.complaints[cause]) else "")
        for cause, count in file.skipped.items()
    ]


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
    except Exception as error:  # ASE's readers raise every kind
        if is_of_memory(error):
            raise
        raise ValueError(f"{place}: {words_of(error)}") from error


def _pickle_advice(path: Path) -> str:
    return _PICKLE.format(
        path=path,
        name=str(path),
        compression="gzip" if path.suffix == ".gzip" else "infer",  # as pacemaker names them
        converted=str(path.with_name(f"{path.name.split('.')[0]}.extxyz")),
    )


def _check(atoms: Atoms) -> None:
    if not atoms:
        raise ValueError("it holds no atoms")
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
