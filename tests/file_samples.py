"""One tilted, labelled cell of Mo and W, and its text in the formats of other programs."""

import json

import numpy as np
import pytest
from ase import Atoms, units

CELL = np.array([[3.2, 0, 0], [0.4, 3.1, 0], [-0.3, 0.2, 3.3]])
POSITIONS = np.array([[0.1, 0.2, 0.3], [1.7, 1.6, 1.8]])
FORCES = np.array([[0.5, -0.25, 0.125], [-0.5, 0.25, -0.125]])
ENERGY = -21.5
PRESSURE = np.array([[10.0, 6, 5], [6, 20, 4], [5, 4, 30]])  # kbar, positive under compression
STRESS = -0.1 * units.GPa * np.array([10, 20, 30, 4, 5, 6])
VIRIAL = 0.1 * units.GPa * PRESSURE * np.linalg.det(CELL)  # eV


def sample():
    return Atoms("MoW", POSITIONS, cell=CELL, pbc=True)


def assert_is_sample(atoms):
    assert atoms.get_chemical_symbols() == ["Mo", "W"] and atoms.pbc.all()
    assert atoms.cell.array == pytest.approx(CELL, abs=1e-7)
    assert atoms.positions == pytest.approx(POSITIONS, abs=1e-7)


def words(values):
    return " ".join(f"{value:.10f}" for value in np.ravel(values))


def rows(values, form="{}"):
    return "\n".join(form.format(words(row)) for row in values)


GPUMD = f"""\
2
Energy = {ENERGY} LATTICE=" {words(CELL)} " Virial="{words(VIRIAL)}" Config_type=bulk \
Weight=1.0 properties=Species:S:1:Pos:R:3:Force:R:3
Mo 0.1 0.2 0.3 0.5 -0.25 0.125
W 1.7 1.6 1.8 -0.5 0.25 -0.125
"""

LAMMPS_DATA = """\
Two atoms

2 atoms
2 atom types

0.0 3.2 xlo xhi
0.0 3.1 ylo yhi
0.0 3.3 zlo zhi
0.4 -0.3 0.2 xy xz yz

Masses

1 183.84
2 95.95

Atoms # atomic

2 1 1.7 1.6 1.8
1 2 0.1 0.2 0.3
"""

LAMMPS_DUMP = """\
ITEM: TIMESTEP
0
ITEM: NUMBER OF ATOMS
2
ITEM: BOX BOUNDS xy xz yz pp pp pp
-0.3 3.6 0.4
0.0 3.3 -0.3
0.0 3.3 0.2
ITEM: ATOMS id type x y z fx fy fz
2 2 1.7 1.6 1.8 -0.5 0.25 -0.125
1 1 0.1 0.2 0.3 0.5 -0.25 0.125
"""

MLIP = f"""\
BEGIN_CFG
 Size
    2
 Supercell
{rows(CELL)}
 AtomData:  id type cartes_x cartes_y cartes_z fx fy fz
    1 0 0.1 0.2 0.3 0.5 -0.25 0.125
    2 1 1.7 1.6 1.8 -0.5 0.25 -0.125
 Energy
    {ENERGY}
 PlusStress:  xx yy zz xy yz xz
    {words(VIRIAL[[0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]])}
 Feature   EFS_by\tVASP
END_CFG

"""

POSCAR = f"""\
A cell
1.0
{rows(CELL)}
Mo W
1 1
Cartesian
0.1 0.2 0.3
1.7 1.6 1.8
"""


def fitsnap(**changes):
    entry = {"NumAtoms": 2, "AtomTypes": ["Mo", "W"], "Energy": ENERGY}
    arrays = {"Lattice": CELL, "Positions": POSITIONS, "Forces": FORCES, "Stress": PRESSURE}
    entry |= {key: values.tolist() for key, values in arrays.items()}
    styles = {"LatticeStyle": "angstrom", "PositionsStyle": "angstrom", "StressStyle": "kB"}
    styles |= {"EnergyStyle": "electronvolt", "ForcesStyle": "electronvoltperangstrom"}
    for key, value in changes.items():
        (styles if key.endswith("Style") else entry)[key] = value
    return "# A comment\n" + json.dumps({"Dataset": {**styles, "Data": [entry]}}, indent=1) + "\n"


def outcar(iterations=(5,), magnetization=""):
    """Only the lines that are read. Each ionic step is 1 eV below the last."""
    text = """\
 vasp.6.3.0 20Jan22 complex
 executed on LinuxIFC date 2024.01.01
 POTCAR:    PAW_PBE Mo_sv 02Feb2006
 POTCAR:    PAW_PBE W_sv 04Sep2015
 POTCAR:    PAW_PBE Mo_sv 02Feb2006
 POTCAR:    PAW_PBE W_sv 04Sep2015
   ions per type =               1   1
   ISPIN  =      1    spin polarized calculation?
   NELM   =     60;   NELMIN=  2; NELMDL= -5     # of ELM steps
"""
    for step, count in enumerate(iterations):
        text += f"""\
------------------ Iteration {step + 1:6d}(   1)  ------------------
------------------ Iteration {step + 1:6d}({count:4d})  ------------------
 number of electron      28.0000000 magnetization {magnetization}
  in kB  10.0 20.0 30.0 6.0 4.0 5.0
      direct lattice vectors                 reciprocal lattice vectors
{rows(CELL, "{} 0 0 0")}
 POSITION                                       TOTAL-FORCE (eV/Angst)
 ---------------------------------------------------------------------
{rows(np.hstack([POSITIONS, FORCES]))}
  FREE ENERGIE OF THE ION-ELECTRON SYSTEM (eV)
  ---------------------------------------------------
  free  energy   TOTEN  =       {ENERGY - step} eV

  energy  without entropy=      -21.3  energy(sigma->0) =      -21.40000000
"""
    return text


def vasprun(iterations=(5,), ispin=1):
    def array(name, values):
        return f'<varray name="{name}">\n{rows(values, "<v> {} </v>")}\n</varray>'

    structure = f"<crystal>{array('basis', CELL)}</crystal>\n"
    structure += array("positions", POSITIONS @ np.linalg.inv(CELL))
    text = f"""\
<?xml version="1.0" encoding="ISO-8859-1"?>
<modeling>
<kpoints>{array("kpointlist", [[0, 0, 0]])}{array("weights", [[1]])}</kpoints>
<parameters>
<separator name="electronic convergence"><i type="int" name="NELM"> 6</i></separator>
<separator name="electronic spin">
<i type="int" name="ISPIN"> {ispin}</i><v name="MAGMOM"> 2.0 -1.0</v>
</separator>
<separator name="response functions"><i type="int" name="NELM"> 1</i></separator>
</parameters>
<atominfo><array name="atoms"><set>
<rc><c>Mo</c><c>1</c></rc><rc><c>W </c><c>2</c></rc>
</set></array></atominfo>
<structure name="initialpos">{structure}</structure>
"""
    for step, count in enumerate(iterations):
        energy = f'<energy><i name="e_fr_energy"> {ENERGY - step} </i>'
        energy += '<i name="e_0_energy"> -21.4 </i></energy>'
        text += "<calculation>\n" + f"<scstep>{energy}</scstep>\n" * count
        text += f"<structure>{structure}</structure>\n{array('forces', FORCES)}\n"
        text += f"{array('stress', PRESSURE)}\n{energy}\n</calculation>\n"
    return text + "</modeling>\n"


# By a usual name: the text, and the elements that its reader needs.
TEXTS = {
    "train.xyz": (GPUMD, ()),
    "data.MoW": (LAMMPS_DATA, ()),
    "dump.100": (LAMMPS_DUMP, ("Mo", "W")),
    "train.cfg": (MLIP, ("Mo", "W")),
    "config_1.json": (fitsnap(), ()),
    "POSCAR": (POSCAR, ()),
    "OUTCAR": (outcar(), ()),
    "vasprun.xml": (vasprun(), ()),
}
