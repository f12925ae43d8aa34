"""Whether `Metals` passes the checks, and survives liquids, recoils and pressure."""

import numpy as np
from ase import Atoms, units
from ase.neighborlist import neighbor_list

from pybop import BOP
from pybop._checks import Bench, examine, usual_volume
from pybop.materials import build_crystal

from .metal_crystals import METALS, PERIODS
from .pressure_range import sound_ends
from .rivals import OURS, model_of, part_of
from .stability import lammps_with, recoil_error
from .store import Found, Results
from .tables import Rows

ALLOYS = {
    "Mo Nb Ta V W": "bcc",
    "Cr Mn Fe Co Ni": "fcc",
    "Ti Zr Hf Nb Ta": "bcc",
    "Cu Pd Ag Pt Au": "fcc",
    "Al Cr Fe Co Ni": "bcc",
}
_CHECK_SEED = 7  # no search of the fit had it
_PAIRS = 30
# Metals melt where kT is about 0.035 of their cohesive energy.
_MELT, _LIQUID = 0.08, 0.045


def random_pairs() -> list[str]:
    rng = np.random.default_rng(_CHECK_SEED)
    pairs = (" ".join(sorted(rng.choice(METALS, 2, replace=False))) for _ in range(2 * _PAIRS))
    return list(dict.fromkeys(pairs))[:_PAIRS]


def metal_faults(name: str, elements: str) -> Found:
    found = examine(Bench(part_of(name, elements.split())), seed=_CHECK_SEED)
    return {"faults": [f"{fault.name}: {fault.text}" for fault in found.faults]}


def _solid(elements: str, lattice: str, atoms: int, swelling: float = 1) -> Atoms:
    symbols = elements.split()
    volume = np.mean(list(map(usual_volume, symbols)))
    unit = build_crystal(lattice, symbols[0], swelling * volume)
    edge = np.cbrt(atoms * swelling * volume)
    solid = unit.repeat(np.round(edge / unit.cell.lengths()).astype(int))
    solid.symbols = np.random.default_rng(1).permutation(np.resize(symbols, len(solid)))
    return solid


def metal_liquid(name: str, elements: str) -> Found:
    """Of 54 atoms: 1 ps to melt, and 20 ps. The closest pair is in units of the mean distance."""
    atoms = _solid(elements, "bcc", 54, swelling=1.16)
    lmp, start = lammps_with(atoms, name), atoms.positions.copy()
    lmp.command("run 0 post no")
    cohesion = -lmp.get_thermo("pe") / len(atoms) / units.kB  # K
    hot, kelvin = _MELT * cohesion, _LIQUID * cohesion
    lmp.commands_string(f"""
        timestep 0.0025
        velocity all create {2 * hot} 1 mom yes
        fix integrate all nve
        fix heat all temp/csvr {hot} {hot} 0.1 1
        run 400 post no
        fix heat all temp/csvr {kelvin} {kelvin} 0.2 1
        compute moved all displace/atom
        compute bop all bop/atom grade
        compute travel all reduce ave c_moved[4]
        compute grade all reduce max c_bop
        thermo_style custom pe c_travel c_grade
    """)
    closest, grade = np.inf, 0.0
    for _ in range(80):
        lmp.command("run 100 post no")
        atoms.positions = np.reshape(lmp.gather_atoms("x", 1, 3), start.shape)
        closest = min(closest, neighbor_list("d", atoms, 4.0).min())
        grade = max(grade, lmp.last_thermo()["c_grade"])
    return {
        "kelvin": kelvin,
        "closest": closest / np.cbrt(atoms.get_volume() / len(atoms)),
        "travel": lmp.last_thermo()["c_travel"],
        "grade": grade,
    }


def metal_recoil(name: str, elements: str) -> Found:
    lattice = ALLOYS.get(elements) or Bench.host_lattice(elements)
    return {"error": recoil_error(_solid(elements, lattice, 2000), name)}


def metal_pressures(name: str, symbol: str) -> Found:
    return sound_ends(BOP(part_of(name, [symbol])), Bench.host_lattice(symbol))


def stated_pressures(results: Results) -> Rows:
    """A row for each period, with a stated range that must lie within the sound one."""
    stated = {symbol: limits for symbol, *limits in model_of(OURS).scope.element_pressures}
    yield ["stated range (GPa)"]
    for period in PERIODS:
        for symbol in period.split():
            (least, _), (most, _) = results.of(metal_pressures, OURS, symbol).values()
            assert least <= stated[symbol][0] and stated[symbol][1] <= most, symbol
        yield ["; ".join("{} {:g} to {:g}".format(s, *stated[s]) for s in period.split())]


def checks(results: Results) -> Rows:
    yield ["", "without a fault", "with faults"]

    def own_faults(case: str) -> int:
        """A pair's check repeats those of its metals."""
        faults = results.of(metal_faults, OURS, case)["faults"]
        parts = case.split() if " " in case else []
        known = {f for part in parts for f in results.of(metal_faults, OURS, part)["faults"]}
        return len(set(faults) - known)

    for title, cases in ("metals", METALS), ("random pairs, beyond their metals", random_pairs()):
        counts = {case: own_faults(case) for case in cases}
        faulty = [f"{case.replace(' ', '-')} ({n})" for case, n in counts.items() if n]
        yield [title, f"{len(cases) - len(faulty)} of {len(cases)}", ", ".join(faulty)]


def dynamics(results: Results) -> Rows:
    yield ["", "least", "median", "greatest"]
    rows = {
        "liquid: temperature (K)": (metal_liquid, "kelvin", ".0f"),
        "liquid: closest pair": (metal_liquid, "closest", ".2f"),
        "liquid: travel (Å)": (metal_liquid, "travel", ".1f"),
        "liquid: highest grade": (metal_liquid, "grade", ".2f"),
        "recoil: change of energy (eV)": (metal_recoil, "error", "+.1f"),
    }
    for title, (measurement, key, form) in rows.items():
        values = {case: results.of(measurement, OURS, case)[key] for case in (*METALS, *ALLOYS)}
        ends = (pick(values, key=values.get) for pick in (min, max))
        least, most = (f"{values[case]:{form}} ({case.replace(' ', '')})" for case in ends)
        yield [title, least, f"{np.median(list(values.values())):{form}}", most]
