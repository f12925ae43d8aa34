"""Make data with a known potential, and recover its parameters from a wrong start."""

from pathlib import Path

from ase.build import bulk
from ase.io import write

from pybop import BOP
from pybop.fit import fit_potential

RECIPE = """
name = "recovered"

[start]
potential = "W_Cak2014"
[start.set]
"W-W ddSigma 1" = -1.6
"W-W ddPi 1" = 1.0
"W valenceElectrons" = 4.3
"W-W rep2 linear" = 0

[[data]]
file = "synthetic.extxyz"

[[stage]]
steps = 30
[stage.free]
"W-W dd[SP]* 1" = []
"W valenceElectrons" = [3, 5]
"W-W rep2 linear" = []
"""

frames = []
for seed in range(10):
    atoms = bulk("W", a=3.1 + 0.015 * seed, cubic=True).repeat((2, 2, 1))
    atoms.rattle(0.1, seed=seed)
    atoms.calc = BOP("W_Cak2014")
    atoms.get_potential_energy()
    frames.append(atoms)
write("synthetic.extxyz", frames)
Path("synthetic.toml").write_text(RECIPE)

fit = fit_potential("synthetic.toml", output="synthetic-fit", overwrite=True)
for model in BOP("W_Cak2014").model, fit.model:
    scales = " ".join(f"{function.parameters[0]:.4f}" for _, function in model.bonds[0].integrals)
    print(f"{model.name:<10} electrons {model.elements[0].electrons:.4f}, integrals {scales}")
