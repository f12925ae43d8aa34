"""What the recorder and the tests of the releases share: how each record is taken."""

import argparse
import inspect
import json
from pathlib import Path
from unittest import mock

from ase import Atoms

from pybop import BOP
from pybop.cli import main
from pybop.electronic import TightBinding
from pybop.materials import compute_properties, find_crystal, study_dislocation
from pybop.model import load_model

DATA = Path(__file__).parent / "data"
SCFTOL = 1e-10


def stored(name):
    """The records of release 0.1.0, and those that each later one has added or extended."""
    records = {}
    for path in DATA / name, *sorted(DATA.glob(f"*/{name}")):
        records |= json.loads(path.read_text())
    return records


def atoms_of(case):
    return Atoms(**case["atoms"], pbc=True)


def results_of(potential, atoms):
    """Energy, forces, stress and moments, or the eigenvalues of a model that has only bands."""
    model = load_model(potential, scftol=SCFTOL)
    if model.bands_only:
        exact = TightBinding(model, kpts=(2, 2, 1), atoms=atoms)
        points = range(len(exact.get_ibz_k_points()))
        return {"eigenvalues": [exact.get_eigenvalues(k).tolist() for k in points]}
    if not atoms.get_initial_magnetic_moments().any():
        model = model.with_settings(magconfig="nm")
    atoms.calc = BOP(model)
    return {
        "energy": atoms.get_potential_energy(),
        "forces": atoms.get_forces().tolist(),
        "stress": atoms.get_stress().tolist(),
        "magmoms": atoms.get_magnetic_moments().tolist(),
    }


def arguments_of(function):
    """Each as "name kind" or "name kind default", in their order."""
    described = []
    for argument in inspect.signature(function).parameters.values():
        words = [argument.name, argument.kind.name]
        if argument.default is not argument.empty:
            words.append(repr(argument.default))
        described.append(" ".join(words))
    return described


def command_line():
    """The flags and positional arguments of `pybop` and of each of its subcommands."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.return_value = argparse.Namespace(run=lambda options: 0)
        main([])
    top = parse.call_args.args[0]
    (subcommands,) = (action for action in top._actions if action.nargs == argparse.PARSER)
    parsers = {"pybop": top, **subcommands.choices}
    return {name: _options_of(parser) for name, parser in parsers.items()}


def _options_of(parser):
    options = {}
    for action in parser._actions:
        for name in action.option_strings or [action.dest]:
            options[name] = {
                "nargs": action.nargs,
                "default": str(action.default),
                "required": action.required,
                "choices": list(action.choices or ()),
            }
    return options


def run_properties(folder):
    calculator = BOP("W_Cak2014", moments=5)
    return compute_properties(find_crystal(calculator, "W"), calculator, output=folder)


def run_dislocation(folder):
    calculator = BOP("W_Cak2014", scftol=1e-5)
    crystal = find_crystal(calculator, "W")
    return study_dislocation(crystal, calculator, boundary="quadrupole", radius=8, output=folder)
