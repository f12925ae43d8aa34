"""Values from DFT (PBE) and from experiment, under the names and in the units of the report."""

from typing import Any

import numpy as np

from ...model import Floats
from .metal_reference import METAL_SOURCES, metal_values

SOURCES = (
    "DFT lattice constants and fcc energies: Bosoni et al., Nat. Rev. Phys. 6, 45 (2024). "
    "Cohesive energies: the data of Byggmastar et al., Phys. Rev. B 100, 144105 (2019) and Phys. "
    "Rev. Materials 4, 093802 (2020). Phonons and cleavage: derived from public training data. "
    "Expansion of W: Byggmastar et al. (2019). Its divacancies: as quoted in arXiv:2305.08140. "
    "Ti: Andolina and Saidi (2023), Angsten et al. (2014) and Wen et al. (2021). Other DFT values "
    "of W, Mo, Nb, Ta and V: as tabulated in AtomDefectKit (L. Zhang), with the (100) and (110) "
    "surfaces of Nb and Ta put back in order. Fe: Zhang et al., arXiv:2307.10072. Re: the BOPcat "
    "examples. Experiment: the tables of ASE, DAMASK, pymatgen and ABACUS, and Byggmastar et al. "
    "(2019); room-temperature values stand beside both the static results and those at 300 K. "
    "The DFT melting point of W: as quoted by Byggmastar et al. (2019), with an error of 100 K. "
    "The DFT curves of slip and cleavage: read from AtomDefectKit and, for Fe, from "
    f"Potential_benchmark_iron (both by L. Zhang). {METAL_SOURCES} Most are second-hand, and were "
    "not checked against the original papers."
)

_Table = dict[str, tuple[float | None, ...]]

_BCC = ("W", "Mo", "Nb", "Ta", "V", "Fe")
_BCC_DFT: _Table = {
    "a0": (3.1844, 3.1610, 3.3106, 3.3197, 2.9971, 2.831),
    "cohesive_energy": (8.39, 6.287, 7.004, 8.114, 5.384, None),
    "C11": (521, 468, 237, 266, 269, 296.7),
    "C12": (195, 155, 138, 161, 146, 151.4),
    "C44": (147, 100, 11, 77, 22, 104.7),
    "energy_fcc": (0.480, 0.422, 0.324, 0.241, 0.243, None),
    "vacancy": (3.36, 2.83, 2.77, 2.95, 2.49, 2.02),
    "vacancy_migration": (1.73, None, None, None, None, None),
    "divacancy_binding_1": (-0.025, None, None, None, None, None),  # from -0.1 to 0.05
    "divacancy_binding_2": (-0.29, None, None, None, None, None),
    "interstitial_111": (10.29, 7.48, 3.95, 4.77, None, None),
    "interstitial_110": (10.58, 7.58, 4.20, 5.48, 2.68, None),
    "interstitial_100": (12.20, 8.89, 4.50, 5.89, 2.83, None),
    "interstitial_tetrahedral": (11.72, 8.36, 4.42, 5.77, 2.90, None),
    "interstitial_octahedral": (12.27, 8.92, 4.62, 5.95, 2.90, None),
    "surface_100": (4.03, 3.19, 2.31, 2.45, 2.41, 2.41),
    "surface_110": (3.28, 2.76, 2.06, 2.34, 2.37, 2.37),
    "surface_111": (3.53, 2.95, 2.33, 2.70, 2.69, 2.58),
    "surface_112": (3.45, 2.88, 2.35, 2.68, 2.69, 2.48),
    "unstable_fault_110": (1.79, 1.43, 0.67, 0.73, None, 0.98),
    "unstable_fault_112": (1.81, 1.47, 0.79, 0.83, None, 1.12),
    "cleavage_strength_100": (47, 39, None, 31, None, None),
    "cleavage_strength_110": (45, 37, None, 29, None, None),
    "phonon_H": (5.05, 5.22, 6.30, 4.94, None, None),
    "phonon_P": (5.30, None, None, None, None, None),
    "phonon_N1": (4.25, None, None, None, None, None),
    "phonon_N2": (4.29, None, None, None, None, None),
    "phonon_N3": (6.45, None, None, None, None, None),
    "expansion_300K": (4.87e-6, None, None, None, None, None),
    "melting_point": (3450, None, None, None, None, None),
}
_BCC_EXPERIMENT: _Table = {
    "a0": (3.165, 3.15, 3.30, 3.31, 3.02, 2.87),
    "cohesive_energy": (8.90, 6.82, 7.57, 8.10, 5.31, 4.28),
    "C11": (524, None, 237, 266, 232, 232),
    "C12": (205, None, 122, 158, 119, 136),
    "C44": (161, None, 28, 87.4, 46, 117),
    "vacancy": (3.67, None, None, None, None, None),
    "expansion_300K": (4.5e-6, 4.8e-6, 7.3e-6, 6.3e-6, 8.4e-6, 11.8e-6),
    "melting_point": (3695, 2896, 2750, 3290, 2183, 1811),
}
_BCC_EXPERIMENT |= {f"{name}_300K": _BCC_EXPERIMENT[name] for name in ("a0", "C11", "C12", "C44")}
# J/m^2, at each tenth of the slip 1/2<111>.
_SLIPS = {
    ("W", "110"): (0.25, 0.82, 1.34, 1.68, 1.79, 1.66, 1.31, 0.79, 0.24),
    ("W", "112"): (0.31, 0.88, 1.31, 1.57, 1.78, 1.81, 1.55, 0.97, 0.30),
    ("Mo", "110"): (0.22, 0.67, 1.10, 1.35, 1.43, 1.34, 1.07, 0.64, 0.20),
    ("Mo", "112"): (0.25, 0.72, 1.08, 1.29, 1.45, 1.47, 1.26, 0.79, 0.25),
    ("Nb", "110"): (0.10, 0.31, 0.51, 0.64, 0.67, 0.64, 0.51, 0.31, 0.08),
    ("Nb", "112"): (0.10, 0.33, 0.57, 0.71, 0.79, 0.77, 0.63, 0.38, 0.12),
    ("Ta", "110"): (0.11, 0.33, 0.55, 0.69, 0.73, 0.69, 0.55, 0.34, 0.13),
    ("Ta", "112"): (0.12, 0.36, 0.59, 0.75, 0.83, 0.81, 0.68, 0.41, 0.12),
    ("Fe", "110"): (0.14, 0.45, 0.74, 0.92, 0.98, 0.91, 0.75, 0.45, 0.13),
    ("Fe", "112"): (0.16, 0.51, 0.83, 1.01, 1.10, 1.12, 0.93, 0.56, 0.18),
}
# GPa, at each 0.2 A of a rigid cleavage.
_TRACTIONS = {
    ("W", "100"): (29.2, 42.2, 46.1, 44.6, 41.9, 38.3, 33.6, 28.7, 23.0, 18.6, 14.9, 11.8, 9.3),
    ("W", "110"): (29.0, 42.4, 45.8, 43.3, 38.1, 31.6, 25.3, 19.4, 14.6, 11.1, 8.4, 6.1, 4.4),
    ("Mo", "100"): (24.9, 35.1, 38.8, 38.6, 34.6, 30.3, 25.8, 21.9, 18.0, 14.8, 12.0, 9.8, 7.8),
    ("Mo", "110"): (23.1, 33.5, 36.5, 35.2, 31.6, 27.2, 22.5, 18.1, 14.3, 11.0, 8.3, 6.2, 4.6),
    ("Ta", "100"): (17.0, 26.8, 31.0, 31.6, 28.8, 23.0, 20.0, 17.3, 15.2, 13.0, 11.3, 9.6, 8.2),
    ("Ta", "110"): (15.3, 24.8, 28.9, 29.3, 27.1, 23.9, 20.2, 16.7, 13.6, 11.0, 8.8, 7.0, 5.5),
}
_HCP_DFT = {
    "Re": {
        "volume": 15.075,
        "bulk_modulus": 364.2,
        "energy_chi": 0.057,
        "energy_fcc": 0.062,
        "energy_sigma": 0.102,
        "energy_A15": 0.183,
        "energy_C14": 0.286,
        "energy_bcc": 0.319,
        "energy_C15": 0.344,
    },
    "Ti": {
        "volume": 17.39,
        "bulk_modulus": 112.2,
        "cohesive_energy": 5.49,
        **{"C11": 177, "C12": 83, "C13": 76, "C33": 191, "C44": 42},
        "energy_fcc": 0.06,
        "vacancy": 2.06,
        **{"surface_0001": 1.98, "surface_10-10": 2.03, "surface_11-20": 1.89},
        **{"fault_I2": 0.303, "fault_prism": 0.237},
    },
}
_HCP_EXPERIMENT = {
    "Re": {"a0": 2.76, "c_over_a": 1.615, "cohesive_energy": 8.03, "melting_point": 3459},
    "Ti": {
        "a0": 2.95,
        "c_over_a": 1.588,
        "cohesive_energy": 4.85,
        **{"C11": 162.5, "C12": 91.8, "C13": 68.9, "C33": 180.6, "C44": 46.8},
        "expansion_300K": 8.6e-6,
        "melting_point": 1941,
    },
}


def reference_values(symbol: str, structure: str) -> tuple[dict[str, float], dict[str, float]]:
    """From DFT and from experiment; empty where there are none."""
    if structure == "hcp":
        dft = metal_values(symbol, structure) | _HCP_DFT.get(symbol, {})
        return dft, _HCP_EXPERIMENT.get(symbol, {})
    if structure != "bcc" or symbol not in _BCC:
        return metal_values(symbol, structure), {}
    column = _BCC.index(symbol)
    dft, experiment = (
        {name: float(value) for name, row in table.items() if (value := row[column])}
        for table in (_BCC_DFT, _BCC_EXPERIMENT)
    )
    return dft, experiment


def reference_curves(symbol: str, structure: str) -> dict[str, tuple[Floats, Floats]]:
    """From DFT, as x and y by the curve's name in a report."""
    if structure != "bcc":
        return {}
    found: dict[str, Any] = {}
    for kind, step, table in ("slip", 0.1, _SLIPS), ("cleavage", 0.2, _TRACTIONS):
        for (element, plane), values in table.items():
            if element == symbol:
                found[f"{kind} {plane}"] = step * np.arange(1, len(values) + 1), np.array(values)
    return found
