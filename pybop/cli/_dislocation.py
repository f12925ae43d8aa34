"""`pybop dislocation`."""

import argparse
from functools import partial
from typing import Any

from ._inputs import calculator_of, crystal_of
from ._output import finish, folder_of

_SCFTOL = 1e-4  # leaves forces 50 times more exact than a relaxation needs
_ANGLES = (-30, -15, 0, 15, 30)
# The options of a core at rest, and of a gliding one.
_AT_REST = "boundary", "radius", "spread", "peierls", "stress", "kinks", "kink_length", "solute"
_GLIDING = "temperature", "time", "size", "seed", "write_only"


def _given(options: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    values = {name: getattr(options, name) for name in names}
    return {
        name: value for name, value in values.items() if value is not None and value is not False
    }


def _check_options(options: argparse.Namespace) -> None:
    gliding = options.glide is not None
    given = _given(options, _AT_REST if gliding else _GLIDING)
    if given.get("boundary") == "flexible":  # the default
        del given["boundary"]
    if given:
        flag = "--" + next(iter(given)).replace("_", "-")
        raise ValueError(f"{flag} {'does not go' if gliding else 'goes'} with --glide")
    if gliding and options.temperature is None:
        raise ValueError("--glide needs a --temperature")


def run(options: argparse.Namespace) -> int:
    from ..materials import SlipSystem, dislocation_table, glide_dislocation, study_dislocation

    _check_options(options)
    indices = options.burgers, options.line, options.plane
    if any(indices) and (options.kind or not all(indices)):
        raise ValueError("give either --kind, or all of --burgers, --line and --plane")
    kind = SlipSystem(*indices) if any(indices) else options.kind or "screw"
    calculator = calculator_of(options, options.potential)
    crystal = crystal_of(options, calculator)
    if "scftol" not in calculator.parameters:
        calculator.set(scftol=_SCFTOL)  # only now, since the crystal's stress must be exact
    formula = crystal.cell.get_chemical_formula(empirical=True)
    folder = partial(folder_of, options, [calculator.model], formula)
    name = kind if isinstance(kind, str) else "dislocation"
    if options.glide is not None:
        found = glide_dislocation(
            crystal,
            calculator,
            kind,
            stress=options.glide,
            **_given(options, _GLIDING),
            output=folder(name, f"{options.glide:g}GPa", f"{options.temperature:g}K"),
            overwrite=options.overwrite,
        )
    else:
        angles = options.stress or ()
        if options.stress == []:
            angles = _ANGLES if kind == "screw" else (0,)
        found = study_dislocation(
            crystal,
            calculator,
            kind,
            **_given(options, ("boundary", "radius", "spread", "peierls", "kinks", "kink_length")),
            stress_angles=angles,
            solutes=options.solute or (),
            output=folder(name),
            overwrite=options.overwrite,
        )
    return finish(options, found.as_dict(), dislocation_table(crystal, found), found.folder)
