"""Records a release's checkpoints of every part of a study: record_studies.py FOLDER OUTPUT.json.xz

Run it with that release. It takes some minutes, and resumes in FOLDER.
"""

import json
import lzma
import sys
from importlib import resources
from pathlib import Path

from ase.calculators.lammpslib import LAMMPSlib

from pybop import BOP
from pybop.materials import compute_properties, find_crystal, glide_dislocation, study_dislocation

HOT_CRYSTAL = {"WIDTH": 10.0, "SETTLING": 1.5, "SAMPLING": 6.0}  # smaller than the usual ones
EVERY_PART = {
    "properties": {"also": ["*", "C11_300K", "melting_point"]},
    "glide": {},
    "dislocation": {
        **{"peierls": True, "stress_angles": [0, -15], "solutes": ["vacancy"]},
        **{"kinks": True, "kink_length": 22},
    },
}


def with_eam(name, symbol):
    path = resources.files("lammps") / f"share/lammps/potentials/{name}.eam.alloy"
    commands = ["pair_style eam/alloy", f'pair_coeff * * "{path}" {symbol}']
    calculator = LAMMPSlib(lmpcmds=commands, atom_types={symbol: 1}, keep_alive=True)
    return find_crystal(calculator, symbol), calculator


def run_study(kind, **keywords):
    if kind == "properties":
        return compute_properties(*with_eam("Cu_mishin1", "Cu"), **keywords)
    if kind == "glide":
        run = {"stress": 1, "temperature": 300, "time": 1, "size": (26, 32, 4)}
        return glide_dislocation(*with_eam("W_zhou", "W"), "edge", **run, **keywords)
    calculator = BOP("W_v2_light")
    crystal = find_crystal(calculator, "W")
    return study_dislocation(crystal, calculator, boundary="quadrupole", radius=10, **keywords)


def record(folder):
    from pybop.materials._dynamics import hot_crystal, melting

    from pybop.materials._dislocation import solutes

    vars(hot_crystal).update(HOT_CRYSTAL)
    melting.WIDTHS, solutes.SPACING, solutes.REACH = (10.0, 10.0, 40.0), 5.0, 1.2
    found = {}
    for kind, parts in EVERY_PART.items():
        values = run_study(kind, **parts, output=folder / kind).values
        saved = json.loads((folder / kind / "checkpoint.json").read_text())
        # The stages of melting are large, so only their names are kept.
        saved["entries"] |= {name: {} for name in saved["entries"] if name.startswith("melting:")}
        found[kind] = {"checkpoint": saved, "values": values}
    return found


if __name__ == "__main__":
    Path(sys.argv[2]).write_bytes(lzma.compress(json.dumps(record(Path(sys.argv[1]))).encode()))
