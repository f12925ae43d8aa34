"""Whether the Coulomb energy between atoms makes a pure crystal order its charges."""

from collections.abc import Mapping

import numpy as np

from ..calculator import Coulomb
from ..kernel import count_spins, jii_of
from ._bench import Bench
from ._findings import Fault

_REPEATS = 4  # of the conventional cell, which gives the waves at the zone's corners and between


def charge_stiffnesses(bench: Bench) -> dict[str, float]:
    """By element: the least d2U/dq2 of any wave of charge in its crystal, in eV. Empty for a model
    without that energy."""
    if not bench.model.settings._coulomb:
        return {}
    found = {}
    for symbol in bench.symbols:
        model = bench.model.subset([symbol])  # as in a run, which decides on spin by its elements
        atoms = bench.crystal(bench.host_lattice(symbol), [symbol]).repeat(_REPEATS)
        spins = count_spins(model, has_moments=True)[0]
        matrix = Coulomb(model, atoms, spins).matrix
        neutral = np.linalg.svd(np.ones((1, len(atoms))))[2][1:]
        least = np.linalg.eigvalsh(neutral @ matrix @ neutral.T)[0]
        found[symbol] = float(jii_of(model.element(symbol), spins) + least)
    return found


def charge_faults(stiffnesses: Mapping[str, float]) -> list[Fault]:
    advice = "so charges can order by themselves; raise jijcut or Jii"
    return [
        Fault(
            f"{symbol} charges", f"a wave of charge has a stiffness of {value:.2f} eV, {advice}", []
        )
        for symbol, value in stiffnesses.items()
        if value < 0
    ]
