"""List the shipped potentials."""

import argparse
import textwrap

from ..model import read_model, shipped_folder, shipped_potentials
from ._output import add_json_flag, print_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_json_flag(parser)


def run(options: argparse.Namespace) -> int:
    paths = {name: shipped_folder() / f"{name}.bx" for name in shipped_potentials()}
    models = {name: read_model(path) for name, path in paths.items()}
    if options.json:
        print_json(
            [
                {
                    "name": name,
                    "elements": model.symbols,
                    "citation": model.citation,
                    "validity": model.validity,
                    "path": str(paths[name]),
                }
                for name, model in models.items()
            ]
        )
        return 0
    for name, model in models.items():
        print(f"{name} ({' '.join(model.symbols)})")
        for note in model.citation, model.validity:
            print(textwrap.indent(textwrap.fill(note, 92), "    "))
    return 0
