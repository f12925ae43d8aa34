"""Self-consistent `mode fast` where it is hardest: a varying time step, a cascade, and liquids."""

import argparse
from collections.abc import Callable
from functools import partial
from itertools import chain

import numpy as np
from lammps import lammps
from stability import METALS
from tables import print_table

from pybop.model import load_model

LIQUIDS = "W", "Mo", "Nb", "Ta", "NbMoTaW"
WARM_UP = 20  # steps that fill the history, and are not counted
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


def liquid(name: str, options: argparse.Namespace) -> str:
    """At 1.25 times the melting point, with steps of 2.5 fs. A cheap local model melts it."""
    (a, melting), elements = METALS[name], load_model(name).elements
    text = CELL.format(lattice=a * 1.16 ** (1 / 3), cells=(5, 5, 4), types=len(elements), mass=1)
    for number, element in enumerate(elements, start=1):
        text += f"mass {number} {element.mass}\n"
        text += f"set group all type/fraction {number} {1 / number} {options.seed + number}\n"
    hot, kelvin = 2.2 * melting, 1.25 * melting
    return f"""{text}{use(name, "filling local moments 5")}
        timestep 0.0025
        velocity all create {2 * hot} {options.seed} mom yes
        fix integrate all nve
        fix heat all temp/csvr {hot} {kelvin} 0.03 {options.seed}
        run 400
        {use(name, "scftol 1e-3")}
        fix heat all temp/csvr {kelvin} {kelvin} 0.03 {options.seed}
        run 100
        unfix heat
        replicate {REPEATS[options.atoms]}
        velocity all create {kelvin} {options.seed} mom yes
    """


def crystal(cells: int, options: argparse.Namespace) -> str:
    return f"""{CELL.format(lattice=3.185, cells=(cells,) * 3, types=1, mass=183.84)}
        {use("W", "scftol 1e-3")}
        velocity all create 600 {options.seed} mom yes
        fix integrate all nve
    """


def varying_step(options: argparse.Namespace) -> str:
    cells = round((options.atoms / 2) ** (1 / 3))
    return crystal(cells, options) + "fix step all dt/reset 1 1e-5 0.005 0.01 units box"


def cascade(options: argparse.Namespace) -> str:
    """A recoil of 1 keV along <135>. It needs room, so the small cell has 1,024 atoms."""
    speed = np.sqrt(2 * 1000 / (183.84 * 1.0364269e-4) / 35)
    return f"""{crystal(max(8, round((options.atoms / 2) ** (1 / 3))), options)}
        group recoil id 1
        velocity recoil set {speed} {3 * speed} {5 * speed} units box
        fix step all dt/reset 1 1e-5 0.002 0.03 units box
    """


def measure(name: str, options: argparse.Namespace) -> list[str]:
    lmp = lammps(cmdargs=["-screen", "none", "-log", "none"])
    lmp.commands_string(CASES[name](options))
    lmp.commands_string(f"""
        compute bop all pair bop/analytic
        variable energy equal 1000*etotal/atoms
        variable time equal time
        variable sweeps equal c_bop[3]
        fix record all vector 1 v_sweeps v_time v_energy
        run {WARM_UP + options.steps} post no
    """)
    rows = range(WARM_UP + 1, WARM_UP + 1 + options.steps)
    sweeps, times, energies = (
        np.array([lmp.extract_fix("record", 0, 2, row, k) for row in rows]) for k in range(3)
    )
    fast = np.array(lmp.gather_atoms("f", 1, 3))
    lmp.commands_string("unfix record\npair_style bop/analytic scftol 1e-4\nrun 0")
    errors = fast - np.array(lmp.gather_atoms("f", 1, 3))
    return [
        name,
        str(lmp.get_natoms()),
        f"{sweeps.mean():.2f}",
        f"{np.sqrt(np.mean(errors**2)):.1e}",
        f"{abs(errors).max():.3f}",
        f"{np.polyfit(times, energies, 1)[0]:+.3f}",
    ]


CASES: dict[str, Callable[[argparse.Namespace], str]] = {
    "varying step": varying_step,
    "cascade": cascade,
    **{name: partial(liquid, name) for name in LIQUIDS},
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--atoms", type=int, choices=REPEATS, default=200)
    parser.add_argument("--steps", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    titles = ["", "atoms", "sweeps per step", "force error, rms", "largest", "drift"]
    print_table(chain([titles], (measure(name, arguments) for name in arguments.only)))
