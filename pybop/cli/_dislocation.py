"""Build, relax and analyse a dislocation core, and find its Peierls barrier and stress."""

import argparse

from ._inputs import add_crystal, add_output, add_potential, crystal_of, model_of, output_of
from ._output import finish

_SCFTOL = 1e-4  # leaves forces 50 times more exact than a relaxation needs
_ANGLES = (-30, -15, 0, 15, 30)
_UNITS = {
    "core_width": "A",
    "core_position": "A",
    "core_energy": "eV/A",
    "energy_factor": "eV/A",
    "burgers_vector": "A",
    "burgers_circuit": "A",
    "a0": "A",
    "radius": "A",
    "peierls_barrier": "eV per b",
    "peierls_stress": "GPa, by angle",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_potential(parser)
    add_crystal(parser)
    add = parser.add_argument
    add("--kind", help="screw (default) or edge; for hcp basal or prismatic, with -edge or not")
    add("--burgers", help="in place of a kind: the Burgers vector, such as 1/2[110]")
    add("--line", help="its line, such as [1-12]")
    add("--plane", help="its glide plane, such as (1-1-1)")
    add("--boundary", choices=("flexible", "fixed", "quadrupole"), default="flexible")
    add("--radius", type=float, help="of the free atoms, in A (default: about 5 b)")
    add("--spread", type=float, help="the width in A over which the core starts")
    add("--peierls", action="store_true", help="the Peierls barrier, by an elastic band")
    add(
        "--stress",
        type=float,
        nargs="*",
        metavar="ANGLE",
        help="the Peierls stress at these angles (default: -30 to 30 for --kind screw, else 0)",
    )
    add_output(parser)


def run(options: argparse.Namespace) -> int:
    from ..calculator import BOP
    from ..materials import SlipSystem, study_dislocation

    indices = options.burgers, options.line, options.plane
    if any(indices) and (options.kind or not all(indices)):
        raise ValueError("give either --kind, or all of --burgers, --line and --plane")
    kind = SlipSystem(*indices) if any(indices) else options.kind or "screw"
    angles = options.stress or ()
    if options.stress == []:
        angles = _ANGLES if kind == "screw" else (0,)
    calculator = BOP(model_of(options, scftol=_SCFTOL))
    crystal = crystal_of(options, BOP(model_of(options)))
    formula = crystal.cell.get_chemical_formula(empirical=True)
    label = kind if isinstance(kind, str) else "dislocation"
    found = study_dislocation(
        crystal,
        calculator,
        kind,
        boundary=options.boundary,
        radius=options.radius,
        spread=options.spread,
        peierls=options.peierls,
        stress_angles=angles,
        output=output_of(options, calculator.model.name, formula, label),
        overwrite=options.overwrite,
    )
    rows = [
        (name, value, _UNITS.get(name, "GPa" if name[0] == "C" else ""), found.marks.get(name, ""))
        for name, value in found.values.items()
        if name != "peierls_profile"
    ]
    return finish(options, found.as_dict(), rows, found.folder)
