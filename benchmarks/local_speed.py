"""The local models' parts of speed.py. Every case has the default settings, unless it says so."""

import argparse
import re
import shutil
import subprocess
import tempfile
import timeit
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import median

from pybop import BOP
from pybop.kernel import available_instruction_sets
from pybop.model import load_model

from .ace import ace_case
from .arithmetic import matrix_rate, multiply_adds_of_metals
from .ase_timing import AseCase
from .lammps_timing import EAM_CASE, Case, Row, bop, medians

TUNGSTEN = Case(bop("", "Metals", "W"), 50, warm_up=2, lattice=3.185)
IRON = replace(TUNGSTEN, style=bop("", "Metals", "Fe"), lattice=2.834)
_NICKEL = {"structure": "fcc", "lattice": 3.517, "cells": (8, 8, 8)}
_CENTROID = """
compute centroid all centroid/stress/atom NULL virial
fix every_step all ave/atom 1 1 1 c_centroid[1]
"""
_MELTING = "\nvelocity all create 20000 1\nfix heat all temp/csvr 9000 4000 0.05 1"
# Where a rank waits for the others.
_WAITING = re.compile(r"libmpi|libfabric|libuc[mpst]|\[kernel|sched_yield")


def _liquid(folder: Path) -> Case:
    """At 4,000 K and 16.2 g/cm^3."""
    path = folder / "liquid.data"
    melting = replace(TUNGSTEN, style=TUNGSTEN.style + _MELTING, lattice=3.35, steps=400)
    replace(melting, afterwards=f"write_data {path}").run()
    return replace(TUNGSTEN, start=path)


def local_steps(options: argparse.Namespace) -> Iterator[Row]:
    over_eam = {"Metals": TUNGSTEN}
    if available_instruction_sets()[-1] == "avx512":
        over_eam["Metals, AVX2"] = replace(TUNGSTEN, environment={"PYBOP_SIMD": "avx2"})
    over_eam["W_v2_light"] = replace(TUNGSTEN, style=bop("", "W_v2_light"))
    over_eam["W_v2"] = replace(TUNGSTEN, style=bop("", "W_v2"), steps=15)
    over_eam["Metals in Fe"] = IRON
    try:
        over_eam["ACE"] = ace_case(options.peers, "W", TUNGSTEN.lattice)
        over_eam["ACE in Fe"] = ace_case(options.peers, "Fe", IRON.lattice)
    except FileNotFoundError as error:
        print("without ACE:", error)
    with tempfile.TemporaryDirectory() as folder:
        alloy = bop("", "Metals", "Mo Nb Ta V W")
        over_tungsten = {
            "MoNbTaVW": replace(TUNGSTEN, style=alloy, types=5, lattice=3.195),
            "fcc Ni": replace(TUNGSTEN, style=bop("", "Metals", "Ni"), **_NICKEL),
            "liquid W": _liquid(Path(folder)),
            "mode exact": replace(TUNGSTEN, style=bop("mode exact", "Metals", "W"), steps=25),
            "with centroid stress": replace(TUNGSTEN, style=TUNGSTEN.style + _CENTROID, steps=25),
        }
        times = medians({"EAM": EAM_CASE, **over_eam, **over_tungsten}, options.rounds)
    yield "EAM W step (microseconds per atom)", times["EAM"]
    yield from ((f"{name} / EAM W", times[name] / times["EAM"]) for name in over_eam)
    for name in over_tungsten:
        yield f"Metals, {name} / bcc W", times[name] / times["Metals"]
    loads = timeit.repeat(lambda: load_model("Metals"), "gc.enable()", number=1, repeat=5)
    yield "Metals, loading (s)", median(loads)
    rate = 2 * multiply_adds_of_metals() / times["Metals"]
    yield "Metals, arithmetic / SGEMM rate", rate / matrix_rate("float32")


def local_scaling(options: argparse.Namespace) -> Iterator[Row]:
    serial = replace(TUNGSTEN, cells=(22, 22, 22), steps=8, warm_up=1)
    cases = {
        "serial": serial,
        "2 threads": replace(serial, environment={"OMP_NUM_THREADS": "2"}),
        "2 ranks": replace(serial, ranks=2),
        "ASE": AseCase(lambda: BOP("Metals"), 8, cells=22),
    }
    times = medians(cases, options.rounds)
    for way in "2 threads", "2 ranks":
        yield f"Metals, speed-up on {way}, 21,296 atoms", times["serial"] / times[way]
    yield "Metals, ASE / LAMMPS there", times["ASE"] / times["serial"]


def local_size(options: argparse.Namespace) -> Iterator[Row]:
    """No run this long is free of noise, so it is set against the mean of long small ones."""
    small = replace(TUNGSTEN, steps=200)
    before = small.run().microseconds
    large = replace(small, cells=(100, 100, 100), steps=1, warm_up=0).run()
    ratio = 2 * large.microseconds / (before + small.run().microseconds)
    yield "Metals, time per atom, 2,000,000 / 2,000 atoms", ratio
    yield "Metals, memory there (KB per atom)", large.peak_bytes / large.atoms / 1e3


def _samples(case: Case) -> tuple[int, int]:
    """The profiler's samples of all ranks: outside MPI, and within the products of blocks."""
    with tempfile.TemporaryDirectory() as folder:
        record = "perf", "record", "--quiet", "--freq=1000", f"--output={folder}/profile"
        replace(case, wrapper=record).run()
        report = [
            "perf",
            "report",
            "--stdio",
            "--fields=sample,dso,sym",
            f"--input={folder}/profile",
        ]
        lines = subprocess.run(report, capture_output=True, text=True, check=True).stdout
    rows = [row for row in re.findall(r"^ *(\d+) (.*)", lines, re.M) if not _WAITING.search(row[1])]
    return sum(int(n) for n, _ in rows), sum(int(n) for n, place in rows if "FiveMoments<" in place)


def local_ranks(options: argparse.Namespace) -> Iterator[Row]:
    """Counted by a profiler, since 8 ranks may share fewer cores. The products of blocks are the
    same work on any number of ranks, so a ratio over them is free of the machine's noise."""
    if not shutil.which("perf"):
        print("the work of 8 ranks needs Linux's perf")
        return
    case, shares = replace(TUNGSTEN, cells=(14, 14, 14), steps=100), []
    for ranks in 1, 8:
        run, start = (_samples(replace(case, ranks=ranks, steps=n)) for n in (case.steps + 1, 1))
        shares.append((run[0] - start[0]) / (run[1] - start[1]))
    yield "Metals, work of 8 ranks of 686 atoms / 1 rank", shares[1] / shares[0]
