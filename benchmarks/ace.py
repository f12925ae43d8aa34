"""ACE, which the LAMMPS of the wheel lacks and that of conda-forge has."""

import shutil
import subprocess
from pathlib import Path

from .lammps_timing import Case

# From leiapple/ACE-BCC-TMs and leiapple/ML-IAPs_iron.
FILES = {"W": "W_ACE_7.3A.yaml", "Fe": "Fe_ACE_300.yace"}
_PREFIX = Path(__file__).parent.parent / "build" / "conda-lammps"
_PACKAGE = "lammps=2025.07.22=cpu*nompi*"


def lammps_with_ace() -> Path:
    """It is installed at the first call."""
    if not (program := _PREFIX / "bin" / "lmp").exists():
        if not shutil.which("micromamba"):
            raise FileNotFoundError("ACE needs the LAMMPS of conda-forge, and so micromamba")
        create = ["micromamba", "create", "--yes", "--quiet", "--prefix", str(_PREFIX)]
        subprocess.run([*create, "--override-channels", "-c", "conda-forge", _PACKAGE], check=True)
    return program


def ace_file(peers: Path, symbol: str) -> Path:
    if not (path := peers.resolve() / FILES[symbol]).exists():
        raise FileNotFoundError(f"{path} is missing; name its folder with --peers")
    return path


def ace_case(peers: Path, symbol: str, lattice: float) -> Case:
    style = f'pair_style pace\npair_coeff * * "{ace_file(peers, symbol)}" {symbol}'
    no_plugin = {"LAMMPS_PLUGIN_PATH": ""}  # ours is for another LAMMPS
    return Case(
        style, 15, warm_up=1, lattice=lattice, program=lammps_with_ace(), environment=no_plugin
    )
