"""Self-consistent `mode fast` where it is hardest: a varying time step, a cascade, and liquids."""

from collections.abc import Callable
from functools import partial

import numpy as np
from lammps import lammps

from pybop.model import load_model

from .stability import METALS
from .store import Found, Results
from .tables import Rows

LIQUIDS = "W_v1", "Mo_v1", "Nb_v1", "Ta_v1", "NbMoTaW_v1"
LARGE_STEPS = {"varying step": 30, "cascade": 160, "NbMoTaW_v1": 30}  # with 20,000 atoms
WARM_UP = 20  # steps that fill the history, and are not counted
SEED = 1
REPEATS = {200: "1 1 1", 20000: "5 5 4"}
CELL = """
    units metal
    atom_modify map yes
    lattice bcc {lattice}
    region box block 0 {cells[0]} 0 {cells[1]} 0 {cells[2]}
    create_box {types} box
    create_atoms 1 box
    mass * {mass}
    neigh_modify delay 0
"""


def use(name: str, keywords: str = "") -> str:
    symbols = " ".join(load_model(name).symbols)
    return f"pair_style bop/analytic mode fast {keywords}\npair_coeff * * {name} {symbols}\n"


def liquid(name: str, atoms: int) -> str:
    """At 1.25 times the melting point, with steps of 2.5 fs. A cheap local model melts it."""
    (a, melting), elements = METALS[name.partition("_")[0]], load_model(name).elements
    text = CELL.format(lattice=a * 1.16 ** (1 / 3), cells=(5, 5, 4), types=len(elements), mass=1)
    for number, element in enumerate(elements, start=1):
        text += f"mass {number} {element.mass}\n"
        text += f"set group all type/fraction {number} {1 / number} {SEED + number}\n"
    hot, kelvin = 2.2 * melting, 1.25 * melting
    return f"""{text}{use(name, "filling local moments 5")}
        timestep 0.0025
        velocity all create {2 * hot} {SEED} mom yes
        fix integrate all nve
        fix heat all temp/csvr {hot} {kelvin} 0.03 {SEED}
        run 400
        {use(name, "scftol 1e-3")}
        fix heat all temp/csvr {kelvin} {kelvin} 0.03 {SEED}
        run 100
        unfix heat
        replicate {REPEATS[atoms]}
        velocity all create {kelvin} {SEED} mom yes
    """


def crystal(cells: int) -> str:
    return f"""{CELL.format(lattice=3.185, cells=(cells,) * 3, types=1, mass=183.84)}
        {use("W_v1", "scftol 1e-3")}
        velocity all create 600 {SEED} mom yes
        fix integrate all nve
    """


def varying_step(atoms: int) -> str:
    cells = round((atoms / 2) ** (1 / 3))
    return crystal(cells) + "fix step all dt/reset 1 1e-5 0.005 0.01 units box"


def cascade(atoms: int) -> str:
    """A recoil of 1 keV along <135>. It needs room, so the small cell has 1,024 atoms."""
    speed = np.sqrt(2 * 1000 / (183.84 * 1.0364269e-4) / 35)
    return f"""{crystal(max(8, round((atoms / 2) ** (1 / 3))))}
        group recoil id 1
        velocity recoil set {speed} {3 * speed} {5 * speed} units box
        fix step all dt/reset 1 1e-5 0.002 0.03 units box
    """


def hard_run(name: str, atoms: int, steps: int) -> Found:
    lmp = lammps(cmdargs=["-screen", "none", "-log", "none"])
    lmp.commands_string(CASES[name](atoms))
    lmp.commands_string(f"""
        compute bop all pair bop/analytic
        variable energy equal 1000*etotal/atoms
        variable time equal time
        variable sweeps equal c_bop[3]
        fix record all vector 1 v_sweeps v_time v_energy
        run {WARM_UP + steps} post no
    """)
    rows = range(WARM_UP + 1, WARM_UP + 1 + steps)
    sweeps, times, energies = (
        np.array([lmp.extract_fix("record", 0, 2, row, k) for row in rows]) for k in range(3)
    )
    fast = np.array(lmp.gather_atoms("f", 1, 3))
    lmp.commands_string("unfix record\npair_style bop/analytic scftol 1e-4\nrun 0")
    errors = fast - np.array(lmp.gather_atoms("f", 1, 3))
    return {
        "atoms": lmp.get_natoms(),
        "sweeps": sweeps.mean(),
        "error": np.sqrt(np.mean(errors**2)),
        "drift": np.polyfit(times, energies, 1)[0],
    }


CASES: dict[str, Callable[[int], str]] = {
    "varying step": varying_step,
    "cascade": cascade,
    **{name: partial(liquid, name) for name in LIQUIDS},
}


def hard_dynamics(results: Results) -> Rows:
    small = "atoms", "sweeps per step", "force error (eV/Å rms)", "drift (meV/atom/ps)"
    yield ["", *small, "sweeps with 20,000 atoms", "force error there"]
    for name in CASES:
        found = results.of(hard_run, name, 200, 1000)
        cells = "{atoms:,} {sweeps:.2f} {error:.1e} {drift:+.3f}".format(**found).split()
        if name in LARGE_STEPS:
            large = results.of(hard_run, name, 20000, LARGE_STEPS[name])
            cells += "{sweeps:.2f} {error:.1e}".format(**large).split()
        else:
            cells += ["", ""]
        yield [f"`{name}`" if name in LIQUIDS else name, *cells]
