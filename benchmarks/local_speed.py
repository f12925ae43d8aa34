"""The local models' parts of speed.py."""

import argparse
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import replace

from pybop.kernel import available_instruction_sets

from .lammps_timing import SNAP_CASE, Case, Row, bop, fastest

STEPS = {"W_v2_light": 60, "W_v2": 30}  # so that each takes about as long as SNAP's run
_CENTROID = """
compute centroid all centroid/stress/atom NULL virial
fix every_step all ave/atom 1 1 1 c_centroid[1]
"""
# Where a rank waits for the others.
_WAITING = re.compile(r"libmpi|libfabric|libuc[mpst]|\[kernel|sched_yield")


def case_of(name: str, mode: str = "fast") -> Case:
    return Case(bop(f"mode {mode}", name), STEPS[name], lattice=3.185)


def local_steps(options: argparse.Namespace) -> Iterator[Row]:
    sets = [name for name in available_instruction_sets() if name != "portable"] or ["portable"]
    cases = {"SNAP": SNAP_CASE}
    for name in STEPS:
        for used in sets:
            cases[f"{name}, {used}"] = replace(case_of(name), environment={"PYBOP_SIMD": used})
        cases[f"{name}, exact"] = case_of(name, "exact")
        flux = replace(case_of(name), steps=STEPS[name] // 10)
        cases[f"{name}, centroid"] = replace(flux, style=flux.style + _CENTROID)
    times = fastest(cases, options.rounds)
    yield "SNAP W step (microseconds per atom)", times["SNAP"]
    for name in STEPS:
        for used in reversed(sets):
            yield f"{name}, {used} / SNAP W", times[f"{name}, {used}"] / times["SNAP"]
        ratio = times[f"{name}, exact"] / times[f"{name}, {sets[-1]}"]
        yield f"{name}, mode exact / mode fast", ratio
        ratio = times[f"{name}, centroid"] / times[f"{name}, {sets[-1]}"]
        yield f"{name}, step with centroid stress / without", ratio


def local_scaling(options: argparse.Namespace) -> Iterator[Row]:
    for name in STEPS:
        serial = replace(case_of(name), cells=(20, 20, 20), steps=STEPS[name] // 10)
        cases = {
            "serial": serial,
            "2 threads": replace(serial, environment={"OMP_NUM_THREADS": "2"}),
            "2 ranks": replace(serial, ranks=2),
        }
        times = fastest(cases, options.rounds)
        for way in "2 threads", "2 ranks":
            yield f"{name}, speed-up on {way}, 16,000 atoms", times["serial"] / times[way]

        # No run this long is free of noise, so it is set against the mean of long small ones.
        small = replace(case_of(name), steps=4 * STEPS[name])
        before = small.run().microseconds
        large = replace(small, cells=(80, 80, 80), steps=1).run()
        ratio = 2 * large.microseconds / (before + small.run().microseconds)
        yield f"{name}, time per atom, 1,024,000 / 2,000 atoms", ratio
        memory = large.peak_bytes / large.atoms / 1e3
        yield f"{name}, memory there (KB per atom)", memory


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
    return sum(int(n) for n, _ in rows), sum(int(n) for n, place in rows if "Products<" in place)


def local_ranks(options: argparse.Namespace) -> Iterator[Row]:
    """Counted by a profiler, since 8 ranks may share fewer cores. The products of blocks are the
    same work on any number of ranks, so a ratio over them is free of the machine's noise."""
    if not shutil.which("perf"):
        print("the work of 8 ranks needs Linux's perf")
        return
    for name in STEPS:
        case, shares = replace(case_of(name), cells=(14, 14, 14)), []
        for ranks in 1, 8:
            run, start = (
                _samples(replace(case, ranks=ranks, steps=n)) for n in (case.steps + 1, 1)
            )
            shares.append((run[0] - start[0]) / (run[1] - start[1]))
        yield f"{name}, work of 8 ranks of 686 atoms / 1 rank", shares[1] / shares[0]
