"""Values from DFT (PBE) for the fcc and hcp metals and for chromium, as reference.py has them."""

METAL_SOURCES = (
    "Other metals: volumes from Lejaeghere et al., Science 351, aad3000 (2016); cohesion, "
    "vacancies and fcc against hcp from Angsten et al., New J. Phys. 16, 015018 (2014); surfaces "
    "from Andolina and Saidi (2023), and for Cr as tabulated in GPUMD-Wizard. The elastic "
    "constants and c/a of Sc, Y, Hf, Ru, Rh, Ir and Cr are ours, from GPAW. The other c/a are from "
    "Lejaeghere et al., and the other elastic constants from Andolina and Saidi, or for Cu from "
    "the tables of ABACUS. Cr and Mn are antiferromagnetic, and Co and Ni are ferromagnetic."
)

_Row = tuple[float | None, ...]
_: None = None  # no value is known

_FCC_NAMES = "a0 cohesive_energy C11 C12 C44 energy_bcc energy_hcp vacancy vacancy_migration"
_FCC_NAMES += " surface_100 surface_110 surface_111"
_FCC: dict[str, _Row] = {
    "Al": (4.0396, 3.43, 104, 73, 32, 0.096, 0.03, 0.61, 0.58, 0.906, 0.977, 0.769),
    "Mn": (3.5775, _, _, _, _, _, _, _, _, _, _, _),
    "Ni": (3.5183, 4.83, 276, 159, 132, _, 0.02, 1.43, 1.08, 2.208, 2.286, 1.924),
    "Cu": (3.6293, 3.48, 171, 120, 73, 0.036, 0.01, 1.07, 0.72, 1.470, 1.561, 1.339),
    "Rh": (3.8295, 5.63, 416, 187, 189, 0.348, 0.04, 1.57, 1.79, _, _, _),
    "Pd": (3.9417, 3.71, 209, 150, 63, 0.051, 0.04, 1.16, 0.95, 1.522, 1.574, 1.359),
    "Ag": (4.1484, 2.49, 109, 87, 52, 0.031, _, 0.68, 0.70, 0.818, 0.875, 0.764),
    "Ir": (3.8709, 7.23, 579, 225, 264, 0.631, 0.07, 1.55, 2.54, _, _, _),
    "Pt": (3.9699, 5.45, 303, 220, 54, 0.101, 0.06, 0.61, 1.24, 1.856, 1.871, 1.488),
    "Au": (4.1582, 2.99, 151, 129, 29, 0.020, 0.01, 0.40, 0.53, 0.861, 0.909, 0.710),
}
_HCP_NAMES = "volume c_over_a cohesive_energy C11 C12 C13 C33 C44 energy_fcc vacancy"
_HCP_NAMES += " surface_0001 surface_10-10 surface_11-20"
_HCP: dict[str, _Row] = {
    "Mg": (22.936, 1.619, 1.50, 58, 30, 22, 66, 20, 0.01, 0.78, 0.510, 0.597, 0.757),
    "Sc": (24.620, 1.553, 4.14, 100, 38, 28, 101, 31, 0.05, 1.87, _, _, _),
    "Ti": (17.390, 1.584, _, _, _, _, _, _, _, _, _, _, _),
    "Co": (10.860, 1.614, 5.12, 358, 165, 114, 409, 95, 0.01, 1.93, 2.108, 2.257, 2.462),
    "Zn": (15.182, 1.880, 1.10, 163, 45, 48, 61, 32, _, 0.47, 0.334, 0.707, 0.921),
    "Y": (32.844, 1.552, 4.16, 75, 25, 22, 80, 26, 0.02, 1.87, _, _, _),
    "Zr": (23.385, 1.604, 6.25, 144, 65, 67, 162, 26, 0.04, 2.03, 1.599, 1.660, 1.648),
    "Tc": (14.437, 1.600, 6.91, _, _, _, _, _, 0.07, 2.85, _, _, _),
    "Ru": (13.762, 1.575, 6.68, 558, 181, 159, 635, 184, 0.12, 2.68, _, _, _),
    "Hf": (22.533, 1.579, 6.48, 184, 73, 69, 195, 55, 0.07, 2.26, _, _, _),
    "Re": (14.958, 1.615, 7.79, 608, 283, 227, 673, 165, 0.06, 3.42, 2.566, 2.859, 3.075),
    "Os": (14.280, 1.579, 8.31, 742, 209, 240, 800, 267, 0.14, 3.03, 2.950, 3.398, 3.932),
}
_BCC_NAMES = "a0 C11 C12 C44 surface_100 surface_110 surface_111 surface_112"
_BCC: dict[str, _Row] = {"Cr": (2.866, 427, 55, 103, 3.63, 3.22, 3.43, 3.52)}
_TABLES = {"bcc": (_BCC_NAMES, _BCC), "fcc": (_FCC_NAMES, _FCC), "hcp": (_HCP_NAMES, _HCP)}


def metal_values(symbol: str, structure: str) -> dict[str, float]:
    """Empty where there are none."""
    names, table = _TABLES.get(structure, ("", {}))
    if symbol not in table:
        return {}
    pairs = zip(names.split(), table[symbol], strict=True)
    values = {name: float(value) for name, value in pairs if value is not None}
    if structure == "hcp":
        values["a0"] = round((4 * values["volume"] / 3**0.5 / values["c_over_a"]) ** (1 / 3), 4)
    return values
