"""The values that a dislocation's study may give, at rest and in glide."""

from .._study.records import ANGSTROM, EV, GPA, KELVIN, NO_UNIT, Quantity, Unit

_EV_PER_ANGSTROM = Unit("eV/Å", "eV/A")
_LATTICE = ("lattice",)
CURVES = "peierls_profile", "kink_profiles", "binding_map", "glide_path"
_RESULTS = [
    Quantity("core"),
    Quantity("polarisation"),
    Quantity("core_width", ANGSTROM),
    Quantity("core_energy", _EV_PER_ANGSTROM),
    Quantity("burgers_circuit", ANGSTROM, follows_from=_LATTICE),
    Quantity("burgers_vector", ANGSTROM, follows_from=_LATTICE),
    Quantity("energy_factor", _EV_PER_ANGSTROM, follows_from=("C11",)),
    Quantity("peierls_barrier", Unit("eV/b", "eV per b")),
    Quantity("single_hump", follows_from=("peierls_barrier",)),
    Quantity("peierls_stress", Unit("GPa", "GPa, by angle")),
    Quantity("kink_pair_energy", EV),
    Quantity("kink_pair_energy_line_tension", EV),
    Quantity("kink_widths", ANGSTROM),
    Quantity("kink_width_line_tension", ANGSTROM),
    Quantity("line_tension", _EV_PER_ANGSTROM),
    Quantity("binding_energy", EV),
    Quantity("velocity", Unit("m/s", "m/s"), has_error=True),
    Quantity("drag_coefficient", Unit("Pa s", "Pa s"), has_error=True),
]
# These tell of the cell or the run, and so are neither fitted nor predicted.
_SETTINGS = {
    NO_UNIT: ("boundary", "atoms", "free_atoms", "kink_atoms", "input"),
    ANGSTROM: ("radius", "core_position", "kink_widths_change", "length", "distance"),
    EV: ("kink_pair_energy_change", "binding_energy_change"),
    GPA: ("stress",),
    KELVIN: ("temperature",),
    Unit("ps", "ps"): ("time",),
}
QUANTITIES = {own.name: own for own in _RESULTS} | {
    name: Quantity(name, unit, is_marked=False) for unit, own in _SETTINGS.items() for name in own
}
