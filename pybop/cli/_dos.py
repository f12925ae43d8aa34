"""`pybop dos`."""

import argparse
from pathlib import Path
from typing import Any

from ase import Atoms

from .._checkpoints import given_name
from .._output import Evidence, collecting, panels, save_figure
from ..calculator import BOP
from ..materials import Trust, grading
from ..model import Model
from ._inputs import crystal_of, new_file, structure_file
from ._output import finish
from ._stamp import model_and_provenance, remove_earlier, stamp


def run(options: argparse.Namespace) -> int:
    from ..electronic import compare_with_exact

    model, origin = model_and_provenance(options)
    path = new_file(options, f"{given_name(model)}-dos.png")
    if options.atoms:
        return _show_chosen_atoms(options, model, origin, path)
    if options.order is not None:
        raise ValueError("--order goes with --atoms")
    atoms = structure_file(options) or crystal_of(options, BOP(model)).primitive
    remove_earlier(path)
    with grading(), collecting() as ledger:
        report = compare_with_exact(model, atoms, options.moments)
    report |= {"trust": _trust(model, atoms, ledger.total), "provenance": origin}
    _plot(path, report, model.settings.moments)
    rows = []
    if "bop_energy" in report:
        rows = [("moments", "energy (eV/atom)"), *report["bop_energy"].items()]
        rows.append(("exact", report["exact_energy"]))
    return finish(options, report, rows, path)


def _trust(model: Model, atoms: Atoms, evidence: Evidence) -> dict[str, Any]:
    trust = Trust(model)
    trust.judge("the structure", evidence | Evidence(formulas=(atoms.get_chemical_formula(),)))
    return trust.as_dict()


def _show_chosen_atoms(
    options: argparse.Namespace, model: Model, origin: dict[str, Any], path: Path
) -> int:
    from ..electronic import chosen_dos_report

    if not (atoms := structure_file(options)):
        raise ValueError("--atoms needs a structure file, given with --structure")
    remove_earlier(path)
    with grading(), collecting() as ledger:
        report = chosen_dos_report(model, atoms, options.atoms, options.order)
        if model.learned:  # the kernel polynomial method gives no grade
            BOP(model).get_potential_energy(atoms)
    report |= {"trust": _trust(model, atoms, ledger.total), "provenance": origin}
    figure, (axes,) = panels(size=(6, 4))
    for number, (atom, by_spin) in enumerate(zip(options.atoms, report["dos"], strict=True)):
        for spin, dos in enumerate(by_spin):
            label = None if spin else f"atom {atom} ({atoms[atom].symbol})"
            axes.plot(report["energies"], _signed(dos, spin), f"C{number}", label=label)
    _label(axes)
    stamp(figure, report)
    save_figure(figure, path)
    rows = zip(options.atoms, report["dos_at_fermi_level"], strict=True)
    return finish(options, report, [("atom", "states per eV at the Fermi level"), *rows], path)


def _signed(dos: list[float], spin: int) -> list[float]:
    """The second spin is drawn downwards."""
    return [-value if spin else value for value in dos]


def _label(axes: Any) -> None:
    axes.axvline(0, color="k", linewidth=0.5)
    axes.set(xlabel="energy above the Fermi level (eV)", ylabel="states per eV and atom")
    axes.legend()


def _plot(path: Path, report: dict[str, Any], moments: int) -> None:
    figure, axes = panels(2 if "bop_energy" in report else 1, size=(5, 3.6))
    for spin, exact in enumerate(report["exact_dos"]):
        label = "exact" if spin == 0 else None
        axes[0].fill_between(report["energies"], _signed(exact, spin), color="0.8", label=label)
    for spin, dos in enumerate(report.get("bop_dos", ())):
        label = f"{moments} moments" if spin == 0 else None
        axes[0].plot(report["energies"], _signed(dos, spin), "C0", label=label)
    _label(axes[0])
    if "bop_energy" in report:
        axes[1].plot(list(report["bop_energy"]), list(report["bop_energy"].values()), "o-")
        axes[1].axhline(report["exact_energy"], color="0.5", label="exact")
        axes[1].set(xlabel="moments", ylabel="energy (eV/atom)")
        axes[1].xaxis.get_major_locator().set_params(integer=True)
        axes[1].legend()
    stamp(figure, report)
    save_figure(figure, path)
