"""`pybop potentials`."""

import argparse
import textwrap

from ..model import Model, read_model, shipped_folder, shipped_potentials
from ._output import print_json, print_table

# By material. Where we have no fit of our own, it is the only published one.
RECOMMENDED = {
    "W": "W_v2",
    "Mo": "Mo_v2",
    "Nb": "Nb_v2",
    "Ta": "Ta_v2",
    "V": "V_v2",
    "Nb-Mo-Ta-W": "NbMoTaW_v2",
    "Ti": "Ti_v2",
    "Ti-Al": "TiAl_v2",
    "Fe": "Fe_v2",
    "Fe with spin": "Fe_v2_spin",
    "Cr": "Cr_Lin2014",
    "Re": "Re_Jenke2018",
}


def run(options: argparse.Namespace) -> int:
    paths = {name: shipped_folder() / f"{name}.bx" for name in shipped_potentials()}
    models = {name: read_model(path) for name, path in paths.items()}
    if options.json:
        print_json(
            [_entry(name, model) | {"path": str(paths[name])} for name, model in models.items()]
        )
        return 0
    print_table([("material", "recommended"), *RECOMMENDED.items()])
    for name in dict.fromkeys([*RECOMMENDED.values(), *models]):
        model, scope = models[name], models[name].scope
        print(f"\n{name} ({' '.join(model.symbols)})")
        notes = [model.citation, model.validity]
        notes += [f"Range: {scope._range}."] if scope._range else []
        notes += [f"Warning: {scope.warning}"] if scope.warning else []
        for note in notes:
            print(textwrap.indent(textwrap.fill(note, 92), "    "))
    return 0


def _entry(name: str, model: Model) -> dict[str, object]:
    scope = model.scope
    return {
        "name": name,
        "elements": model.symbols,
        "recommended": name in RECOMMENDED.values(),
        "citation": model.citation,
        "validity": model.validity,
        "shares": {symbol: [least, most] for symbol, least, most in scope.compositions},
        "pressure": scope.pressures,
        "fitted": scope.fitted,
        "warning": scope.warning,
    }
