"""The speed table of docs/performance.md. Run it with nothing else running."""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms, units
from ase.md.verlet import VelocityVerlet

from pybop import BOP
from pybop.kernel import available_instruction_sets

from .arithmetic import block_products, matrix_rate
from .ase_timing import thermal_crystal
from .lammps_timing import ALONG_111, EAM_CASE, SNAP_CASE, Case, Row, bop, fastest
from .local_speed import local_ranks, local_scaling, local_size, local_steps

SNAP, FAST, EXACT = "SNAP W", "mode fast", "mode exact"
OWN = "mode fast, W_v1"  # the other cases use W_Cak2014
# The first step of a run is converged in full; a loose tolerance there only shortens the warm-up.
FAST_CASE = Case(bop("mode fast scftol 1e-3"), steps=10, warm_up=7)
FIXED_LEVELS = Case(bop("scfsteps 0"), steps=2)
STEP_CASES = {
    "EAM W": EAM_CASE,
    "MEAM W": Case("pair_style meam\npair_coeff * * library.meam WL WL.meam WL", 100),
    SNAP: SNAP_CASE,
    OWN: replace(FAST_CASE, style=bop("mode fast scftol 1e-3", "W_v1"), lattice=3.185),
    FAST: FAST_CASE,
    EXACT: Case(bop("mode exact"), steps=2, warm_up=6),
    "scfsteps 0": FIXED_LEVELS,
    "one double-precision sweep": Case(bop("scftol 1"), steps=3, warm_up=1),
}


def steps(options: argparse.Namespace) -> Iterator[Row]:
    cases = dict(STEP_CASES)
    if available_instruction_sets()[-1] == "avx512":
        for name in FAST, EXACT:
            cases[f"{name}, AVX2"] = replace(cases[name], environment={"PYBOP_SIMD": "avx2"})
    times = fastest(cases, options.rounds)
    yield "SNAP W step (microseconds per atom)", times[SNAP]
    for name in cases:
        if name != SNAP:
            yield f"{name} / SNAP W", times[name] / times[SNAP]
    rate = 250 * block_products() / times["one double-precision sweep"]
    yield "double-precision sweep / DGEMM rate", rate / matrix_rate("float64")


def shapes(options: argparse.Namespace) -> Iterator[Row]:
    thin = replace(FAST_CASE, cells=(14, 24, 1), orientation=ALONG_111)
    times = fastest({"bulk": FAST_CASE, "thin": thin}, options.rounds)
    yield "one Burgers vector thick / bulk", times["thin"] / times["bulk"]


def magnetism(options: argparse.Namespace) -> Iterator[Row]:
    for name, keywords in ("one sweep", "scftol 10"), (FAST, FAST), (EXACT, EXACT):
        cases = {
            spin: Case(
                bop(f"{keywords} nexpmoments 40 {spin}", "Fe_Madsen2011"),
                steps=8,
                warm_up=7,
                cells=(6, 6, 6),
                lattice=2.85,
                mass=55.845,
            )
            for spin in ("magmom 2.5", "magconfig nm")
        }
        magnetic, plain = fastest(cases, options.rounds).values()
        yield f"magnetic / non-magnetic Fe, {name}", magnetic / plain


def parallel(options: argparse.Namespace) -> Iterator[Row]:
    serial = replace(FAST_CASE, cells=(20, 20, 20), steps=4, warm_up=6)
    cases = {
        "serial": serial,
        "2 threads": replace(serial, environment={"OMP_NUM_THREADS": "2"}),
        "2 ranks": replace(serial, ranks=2),
    }
    times = fastest(cases, options.rounds)
    for name in "2 threads", "2 ranks":
        yield f"speed-up on {name}, 16,000 atoms", times["serial"] / times[name]


def size(options: argparse.Namespace) -> Iterator[Row]:
    # One sweep a step, with no warm-up: that of `mode fast` would take half an hour here.
    small = Case(bop("scftol 1"), steps=10)
    before = small.run().microseconds
    large = replace(small, cells=(50, 50, 50), steps=1).run()
    ratio = 2 * large.microseconds / (before + small.run().microseconds)
    yield "time per atom, 250,000 / 2,000 atoms", ratio
    yield "memory at 250,000 atoms (KB per atom)", large.peak_bytes / large.atoms / 1e3


class TimedEngine:
    def __init__(self, engine: Any) -> None:
        self.engine, self.seconds = engine, 0.0

    def evaluate(self, *arguments: Any) -> Any:
        start = time.perf_counter()
        result = self.engine.evaluate(*arguments)
        self.seconds += time.perf_counter() - start
        return result


def ase(options: argparse.Namespace) -> Iterator[Row]:
    atoms = thermal_crystal(10)
    atoms.calc = BOP("W_Cak2014", mode="fast", scftol=1e-3)
    dynamics = VelocityVerlet(atoms, 2 * units.fs)
    dynamics.run(7)
    timed = atoms.calc._kernel.engine = TimedEngine(atoms.calc._kernel.engine)
    start = time.perf_counter()
    dynamics.run(15)
    share = (time.perf_counter() - start) / timed.seconds - 1
    yield "ASE's step outside the kernel (%)", 100 * share

    pair, times = thermal_crystal(1), []
    calculator = BOP("W_Cak2014")
    for seed in range(200):
        moved = Atoms(pair.numbers, pair.positions, cell=pair.cell, pbc=True)
        moved.rattle(0.02, seed=seed)
        start = time.perf_counter()
        calculator.get_forces(moved)
        times.append(time.perf_counter() - start)
    yield "2-atom cell in ASE (ms)", 1e3 * float(np.median(times))


LOCAL_PARTS = local_steps, local_scaling, local_size, local_ranks
SELF_CONSISTENT_PARTS = steps, shapes, magnetism, ase, parallel, size
PARTS = {part.__name__: part for part in (*LOCAL_PARTS, *SELF_CONSISTENT_PARTS)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--rounds", type=int, default=3, help="in which the cases take turns")
    parser.add_argument(
        "--peers", type=Path, default=Path("../shared/peers"), help="with ACE's files"
    )
    arguments = parser.parse_args()
    for name in arguments.only:
        for what, value in PARTS[name](arguments):
            print(f"{what:<52}{value:8.3g}", flush=True)
