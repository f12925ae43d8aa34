"""Whether screening buys accuracy: two fits of tungsten that differ in nothing else."""

import argparse
import tempfile
from pathlib import Path

from tables import print_table

from pybop.fit import fit_potential

_RECIPE = """
seed = 1
[start]
downfolded = "W"
settings = {{ filling = "local", moments = 7, nexpmoments = 16, screening = "{screening}" }}
[start.set]
{lines}
[[data]]
file = "W_byggmastar.extxyz.xz"
test = 0.5
energy = 3
stress = 0
groups = {{ phonon = {{}}, vacancy = {{}}, sia = {{}}, liquid = {{ forces = 0.4, energy = 1 }} }}
[[stage]]
steps = 12
atoms = 260
ridge = 5e-4
restraint = 0.003
[stage.free]
"* rep* linear" = []
"W valenceElectrons" = [3, 5]
"* dd[SPD]*[aei] [12]" = []
{free}
"""
# The start has about the shapes of a dimer's integrals, and weak overlaps.
_LINES = """
"W-W ddSigmaOverlap" = "exponential 0.7 0.9"
"W-W ddPiOverlap" = "exponential -0.7 0.9"
"W-W ddDeltaOverlap" = "exponential 0.2 0.9"
"W-W sdSigma" = "exponential -6 0.7"
"W-W sdSigmaOverlap" = "exponential 0.3 0.6"
"""
_FREE = '"* sdSigma*" = []\n"* dd*Overlap 1" = []'


def held_out_errors(data: Path, screened: bool) -> dict[str, float]:
    parts = {"screening": "s", "lines": _LINES, "free": _FREE}
    with tempfile.TemporaryDirectory() as folder:
        recipe = Path(folder, "recipe.toml")
        recipe.write_text(
            _RECIPE.format(
                **parts if screened else dict.fromkeys(parts, "") | {"screening": "none"}
            )
        )
        report = fit_potential(recipe, data=data).report
    return {row["group"]: row["forces"] for row in report["errors"] if row["split"] == "test"}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of DFT data")
    data = parser.parse_args().data
    plain, screened = (held_out_errors(data, choice) for choice in (False, True))
    rows = [[f"`{group}`", f"{plain[group]:.3f}", f"{screened[group]:.3f}"] for group in plain]
    print_table([["Force error, eV/A", "without screening", "with it"], *rows])
