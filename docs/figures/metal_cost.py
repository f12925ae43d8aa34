"""What `Metals` costs, beside the fastest potential for one element."""

import timeit
from dataclasses import replace

from benchmarks.lammps_timing import Case, bop, fastest
from pybop.model import find_potential, load_model

from .rivals import OURS
from .store import Found, Results
from .tables import Rows

_ROUNDS = 5


def metal_times(name: str) -> Found:
    """In seconds for loading, and otherwise in microseconds per atom and step."""
    light = Case(bop("mode fast", "W_v2_light"), 40, warm_up=2, lattice=3.185)
    style = f"pair_style bop/analytic mode fast\npair_coeff * * {name}"
    cases = {
        "light": light,
        "one": replace(light, style=f"{style} W"),
        "five": replace(light, style=f"{style} Mo Nb Ta V W", types=5),
    }
    loading = min(timeit.repeat(lambda: load_model(name), "gc.enable()", number=1, repeat=_ROUNDS))
    return fastest(cases, _ROUNDS) | {"loading": loading}


def cost(results: Results) -> Rows:
    times = results.of(metal_times, OURS)
    yield ["a step of W, over `W_v2_light`'s", "of MoNbTaVW, over W's", "loading", "file"]
    yield [
        f"{times['one'] / times['light']:.2f}",
        f"{times['five'] / times['one']:.2f}",
        f"{times['loading']:.2f} s",
        f"{find_potential(OURS).stat().st_size / 1e6:.1f} MB",
    ]
