"""Whether screening buys accuracy: two fits of tungsten that differ in nothing else."""

import tempfile
from pathlib import Path

from pybop.fit import fit_potential

from .store import Found, Results
from .tables import Rows

_KINDS = {"phonon": "hot crystal", "vacancy": "vacancy", "sia": "interstitial", "liquid": "liquid"}
_RECIPE = """
format = 2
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


def screening_errors(screening: str, data: Path) -> Found:
    lines, free = ("", "") if screening == "none" else (_LINES, _FREE)
    with tempfile.TemporaryDirectory() as folder:
        recipe = Path(folder, "recipe.toml")
        recipe.write_text(_RECIPE.format(screening=screening, lines=lines, free=free))
        report = fit_potential(recipe, data=data).report
    return {row["group"]: row["forces"] for row in report["errors"] if row["split"] == "test"}


def screening(results: Results) -> Rows:
    yield ["Force error, eV/Å", "without screening", "with it"]
    both = [results.of(screening_errors, choice) for choice in ("none", "s")]
    for group, title in _KINDS.items():
        yield [title, *(f"{errors[f'W_byggmastar {group}']:.3f}" for errors in both)]
