"""Record what a release offers and computes: python record_release.py

Release 0.1.0 (commit 49cb2e7) filled data/. A later one adds a folder with what is new in it.

The records stand for what users already have. When a test of them fails, mend the code and leave
the records as they are.
"""

import dataclasses
import inspect
import json
import logging
import shutil
import tempfile
import warnings
from contextlib import contextmanager, suppress
from functools import cached_property
from importlib import import_module, metadata
from pathlib import Path

import numpy as np
import released
from ase.build import bulk
from ase.io import write
from released import DATA

from pybop import BOP
from pybop.electronic import LocalElectrons
from pybop.fit import fit_potential
from pybop.materials import build_crystal
from pybop.model import Settings, _registry, _settings, load_model, shipped_potentials

VERSION = metadata.version("pair-bop")
IS_FIRST = VERSION == "0.1.0"
PACKAGES = "model", "electronic", "materials", "fit", "bopfox", "cli"
BCC_LATTICE = {"W": 3.17, "Mo": 3.15, "Nb": 3.3, "Ta": 3.31, "V": 3.04, "Cr": 2.88, "Fe": 2.85}
SHEAR = np.array([[1.01, 0, 0], [0.03, 0.99, 0], [-0.02, 0.04, 1.0]])


def store(name, records):
    """One record a line."""
    folder = DATA
    if not IS_FIRST:
        folder, earlier = DATA / VERSION, released.stored(name)
        records = {
            key: new
            for key, new in json.loads(json.dumps(records)).items()
            if earlier.get(key) != new
        }
        folder.mkdir(exist_ok=True)
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in records.items()]
    (folder / name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def rattled(symbols, seed=1):
    if symbols == ("C",):
        atoms = bulk("C")
    elif set(symbols) == {"Ti", "Al"}:
        atoms = build_crystal("L10", ("Ti", "Al"), 16.3).repeat((2, 1, 1))
    elif symbols[0] in BCC_LATTICE:
        a = np.mean([BCC_LATTICE[symbol] for symbol in symbols])
        atoms = bulk("W", a=a, cubic=True).repeat((2, 2, 1))
        atoms.symbols = np.resize(symbols, len(atoms))
    else:
        atoms = bulk(symbols[0], orthorhombic=True)
    atoms.set_cell((atoms.cell @ SHEAR).round(4), scale_atoms=True)
    atoms.rattle(0.07, seed=seed)
    atoms.positions = atoms.positions.round(4)
    return atoms


def case_of(potential, atoms):
    structure = {
        "symbols": atoms.get_chemical_symbols(),
        "positions": atoms.positions.tolist(),
        "cell": atoms.cell.array.tolist(),
        "magmoms": atoms.get_initial_magnetic_moments().tolist(),
    }
    return {"atoms": structure, "results": released.results_of(potential, atoms)}


def record_potentials():
    cases = {}
    recorded = () if IS_FIRST else released.stored("potentials.json")
    for name in sorted(set(shipped_potentials()) - set(recorded)):
        model = load_model(name)
        atoms = rattled(model.symbols)
        cases[name] = case_of(name, atoms)
        if any(element.stoner for element in model.elements):
            atoms.set_initial_magnetic_moments([2.5] * len(atoms))
            cases[f"{name} with spin"] = case_of(name, atoms)
    store("potentials.json", cases)


def describe(thing):
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return {"bases": [base.__name__ for base in thing.__mro__]}
    return {"arguments": released.arguments_of(thing)} if callable(thing) else {}


def is_in_reference(owner, member):
    """docs/api.rst shows methods, properties and fields, but for two methods of ASE's."""
    if member in ("calculate", "todict") or (member.startswith("_") and member != "__call__"):
        return False
    found = getattr(owner, member)
    fields = getattr(owner, "__dataclass_fields__", ())
    return callable(found) or isinstance(found, property | cached_property) or member in fields


def record_names():
    modules = {name: import_module(name).__all__ for name in ("pybop", "pair_bop")}
    modules |= {f"pybop.{name}": import_module(f"pybop.{name}").__all__ for name in PACKAGES}
    names = {}
    for module, public in modules.items():
        for name in public:
            thing = getattr(import_module(module), name)
            names[f"{module}:{name}"] = describe(thing)
            if dataclasses.is_dataclass(thing):
                names[f"{module}:{name}"]["fields"] = [f.name for f in dataclasses.fields(thing)]
            own = [c for c in getattr(thing, "__mro__", ()) if c.__module__.startswith("pybop")]
            for member in sorted({member for c in own for member in vars(c)}):
                if is_in_reference(thing, member):
                    names[f"{module}:{name}.{member}"] = describe(getattr(thing, member))
    store("names.json", names)

    atoms, calculator = bulk("W"), BOP("W_Cak2014")
    attributes = {
        "LocalElectrons": [n for n in vars(LocalElectrons(atoms, calculator)) if n[0] != "_"],
        "energy terms": list(calculator.get_energy_terms(atoms)),
        "convergence": list(calculator.get_convergence(atoms)),
        "BOP": calculator.implemented_properties,
    }
    store("attributes.json", attributes)
    store("command_line.json", released.command_line())


def record_keys():
    """Lines of global keys that a file may hold, and the parameter counts of each form."""
    lines = [{"bandwidth": name} for name in (*_settings.BANDWIDTHS, "gershogorin")]
    lines += [{"magconfig": "nm"}, {"magconfig": "cm"}, {"bopkernel": "none"}]
    lines += [{"bopkernel": "jackson"}, {"terminator": "constantabn"}, {"method": "analytic"}]
    lines += [{"method": "numerical", "kt": "0.3"}, {"chargeneutrality": "T"}, {"rmin": "1.1"}]
    lines += [{"moments": "7"}, {"nexpmoments": "40"}, {"scfsteps": "77"}, {"scftol": "1e-7"}]
    lines += [{key: str(only)} for key, (_, only) in _settings._FIXED.items()]
    lines += [{key: "1"} for key in (*sorted(_settings._WITHOUT_EFFECT), "printtbeigenvalues")]
    assert {key for line in lines for key in line} >= _settings.GLOBAL_KEYS
    defaults, keys = dataclasses.asdict(Settings()), {}
    for line in lines:
        settings = dataclasses.asdict(Settings().updated(line))
        words = " ".join(f"{key} {value}" for key, value in line.items())
        keys[words] = {key: value for key, value in settings.items() if value != defaults[key]}
    store("global_keys.json", keys)
    store("forms.json", {form.name: list(form.counts) for form in _registry.FORMS.values()})


@contextmanager
def interrupted_at(words, occurrence):
    """Stop the work, as Ctrl-C would, when it reports `words` for the nth time. Yields a list
    that then ends with the numbers of that report."""
    reports = []

    def watch(record):
        if words in record.getMessage():
            reports.append(record.args)
            if len(reports) == occurrence:
                raise KeyboardInterrupt

    logger = logging.getLogger("pybop")
    logger.setLevel(logging.INFO)
    logger.addFilter(watch)
    with suppress(KeyboardInterrupt):
        yield reports
    logger.removeFilter(watch)
    assert len(reports) == occurrence


def record_work(scratch):
    """Checkpoints of interrupted work, and what the release makes of each when it resumes."""
    frames = [rattled(("W",), seed) for seed in range(6)]
    for index, atoms in enumerate(frames):
        atoms.set_cell(atoms.cell * (0.99 + 0.004 * index), scale_atoms=True)
        atoms.calc = BOP("W_Cak2014")
        atoms.info = {"config_type": "rattled", "U": atoms.get_potential_energy()}
        atoms.arrays["ref_forces"], atoms.calc = atoms.get_forces(), None
    write(DATA / "training.extxyz", frames)

    def run_fit(folder):
        return fit_potential(DATA / "recipe.toml", output=folder)

    found = {}
    for name, run, words, occurrence in (
        ("properties", released.run_properties, "slip 112", 1),
        ("dislocation", released.run_dislocation, "largest force", 2),
        ("fit", run_fit, "step 2: loss", 1),
    ):
        with interrupted_at(words, occurrence) as reports:
            run(scratch / name)
        shutil.copy(scratch / name / "checkpoint.json", DATA / f"checkpoint_{name}.json")
        result = run(scratch / name)
        values = result.report if name == "fit" else result.values
        found[name] = {"last_report": reports[-1], "values": values}
    found["unbroken fit"] = {"values": run_fit(None).report}
    shutil.copy(scratch / "fit" / "fitted.bx", DATA)
    found["fitted.bx"] = case_of(DATA / "fitted.bx", rattled(("W",)))
    store("work.json", found)


if __name__ == "__main__":
    warnings.simplefilter("error", UserWarning)
    record_potentials()
    record_names()
    if IS_FIRST:
        record_keys()
        with tempfile.TemporaryDirectory() as folder:
            record_work(Path(folder))
