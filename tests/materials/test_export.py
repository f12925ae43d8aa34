"""The LAMMPS input that continues from a relaxed dislocation."""

import subprocess

import pytest
from helpers import BIN, eam

from pybop.materials import find_crystal, study_dislocation


@pytest.mark.slow
def test_repeated_commands_keep_an_edited_input_and_earlier_frames(tmp_path):
    calculator = eam("W_zhou", "W")
    crystal = find_crystal(calculator, "W")
    study_dislocation(crystal, calculator, radius=10, output=tmp_path)
    script = tmp_path / "dislocation.lmp"
    style = "pair_style zero 3.0\npair_coeff * *"
    script.write_text(edited := script.read_text().replace("include         potential.lmp", style))
    study_dislocation(crystal, calculator, radius=10, output=tmp_path)
    assert script.read_text() == edited

    for number in "1", "2":
        (tmp_path / "dislocation.dump").write_text(number)
        subprocess.run([BIN / "lmp", "-in", script.name], cwd=tmp_path, check=True)
    assert [(tmp_path / f"dislocation.{number}.dump").read_text() for number in "12"] == ["1", "2"]
    assert "ITEM: ATOMS" in (tmp_path / "dislocation.dump").read_text()
