"""Calculators and crystals as plain data, which is the same in every process."""

import hashlib
import os
import re
from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator
from ase.io.jsonio import encode

from ..calculator import ModelCalculator
from ..model import GLOBAL_KEYS, content_checksum
from ..structures import Crystal, SlipSystem, deformed, material_name, parse_indices

# Parameters that say where a calculator works and what it logs, and not what it computes.
_INCIDENTAL = re.compile(r"(.*_)?(log|logfile|dir|directory|label|txt|restart|command)(_.*)?")
_WORD = re.compile(r""""[^"]*"|'[^']*'|\S+""")  # of a command, in quotes or not
_PROBE_SCALES = 0.85, 1.0, 1.3  # of lengths; they reach the repulsive wall and the tails


def checksum_of_data(value: object) -> str:
    """For what is too large to keep in an identity: plain data, arrays and atoms."""
    return hashlib.sha256(encode(value).encode()).hexdigest()[:16]


def calculator_identity(calculator: BaseCalculator) -> dict[str, str]:
    """What it says of itself: its class, its parameters and the content of the files they name."""
    parameters = dict(getattr(calculator, "parameters", None) or {})
    identity = {"class": type(calculator).__name__}
    if isinstance(calculator, ModelCalculator):
        identity["model"] = content_checksum(calculator.model)
        in_the_model = "potential", "model", *GLOBAL_KEYS
        own = {key: value for key, value in parameters.items() if key not in in_the_model}
        if own.get("mode") == "auto":  # the two differ by rounding alone
            own["mode"] = "exact"
    else:
        own = {k: value for k, value in parameters.items() if not _INCIDENTAL.fullmatch(str(k))}
    return identity | {"parameters": checksum_of_data(_described(own))}


def case_identity(crystal: Crystal, calculator: BaseCalculator) -> dict[str, object]:
    """Of a crystal with the calculator that relaxed it."""
    cell, probed = rounded(crystal.cell), fingerprint(calculator, rounded(crystal.primitive))
    sites = [cell.numbers, cell.positions.round(6) + 0, cell.get_initial_magnetic_moments()]
    return {
        "calculator": {**calculator_identity(calculator), "probes": probed or None},
        "crystal": {
            "material": material_name(crystal),
            "cell": cell.cell.array.tolist(),
            "sites": checksum_of_data([part.tolist() for part in sites]),
        },
    }


def _described(value: object) -> object:
    if isinstance(value, Mapping):
        return {str(key): _described(value[key]) for key in sorted(value, key=str)}
    if isinstance(value, np.ndarray | np.generic):
        return _described(value.tolist())
    if isinstance(value, list | tuple):
        return list(map(_described, value))
    if isinstance(value, str | os.PathLike):
        text = os.fsdecode(value)  # a file's name, or a command with such names among its words
        words = (
            [text] if os.path.isfile(text) else [word.strip("\"'") for word in _WORD.findall(text)]
        )
        return [_checksum(word) if os.path.isfile(word) else word for word in words]
    return value if isinstance(value, int | float | None) else type(value).__name__


def _checksum(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def fingerprint(calculator: BaseCalculator, unit: Atoms) -> list[str]:
    """What it gives for a rattled cell at three sizes, which shows what no parameter does. A model
    of ours needs none, since its identity holds all its numbers."""
    if isinstance(calculator, ModelCalculator):
        return []
    probe = unit.repeat((2, 1, 1))
    probe.rattle(0.1)
    cells = [deformed(probe, scale * np.eye(3)) for scale in _PROBE_SCALES]
    return [f"{calculator.get_potential_energy(cell):.4f}" for cell in cells]


def rounded(atoms: Atoms) -> Atoms:
    """A relaxed cell without the last digits, which differ between machines."""
    return Atoms(
        atoms.numbers,
        scaled_positions=(atoms.get_scaled_positions() + 1e-6).round(3) % 1,
        cell=atoms.cell.array.round(3) + 0,
        magmoms=atoms.get_initial_magnetic_moments(),
        pbc=True,
    )


def slip_identity(system: SlipSystem) -> dict[str, list[float]]:
    """The same however the indices are written."""
    return {name: (parse_indices(own) + 0).tolist() for name, own in asdict(system).items()}
