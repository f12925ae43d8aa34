"""`pybop check`."""

import argparse
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pair_bop import diagnose

from .._checkpoints import given_name
from .._io import write_extxyz
from .._output import panels, save_figure
from ..kernel import (
    PairFlaws,
    available_instruction_sets,
    find_flaws,
    instruction_set,
    thread_count,
)
from ..model import Kind, Model
from ._arguments import CHECK_PARTS
from ._inputs import beside, chosen_symbols, new_file
from ._output import finish

_FAULTS = "-faults.extxyz"  # a bare suffix could name a structure of the user's
_MOST_ELEMENTS = 10  # every pair has its own searches and plots


def run(options: argparse.Namespace) -> int:
    return _check_potential(options) if options.potential else _check_installation(options)


def _check_installation(options: argparse.Namespace) -> int:
    runs = diagnose()
    report = {
        "instruction_set": instruction_set(),
        "available_instruction_sets": available_instruction_sets(),
        "threads": thread_count(),
        **runs,
    }
    rows = [(key.replace("_", " "), value) for key, value in report.items()]
    rows[1] = rows[1][0], ", ".join(available_instruction_sets())
    finish(options, report, rows)
    return int(any(outcome != "ok" for outcome in runs.values()))


def _check_potential(options: argparse.Namespace) -> int:
    from .._checks import SEARCHES, Bench, Findings, draw, examine, panel_count, trust_of
    from ._stamp import model_and_provenance, remove_earlier, stamp

    searches = SEARCHES if options.searches is None else options.searches
    if searches < 0 or options.seed < 0:
        raise ValueError("--searches and --seed cannot be negative")
    model, provenance = model_and_provenance(options)
    title = given_name(model)
    if options.element:
        model = model.subset(chosen_symbols(options, model))
        title += f"-{''.join(model.symbols)}"
    if len(model.symbols) > _MOST_ELEMENTS:
        raise ValueError(
            f"{model.name} has {len(model.symbols)} elements, and a check takes {_MOST_ELEMENTS} "
            f"at most; choose some, as in --element {','.join(model.symbols[:2])}"
        )
    path = new_file(options, f"{title}-functions.png", _FAULTS)
    remove_earlier(path, beside(path, _FAULTS))
    flaws, findings, parts = [], Findings(), options.only or CHECK_PARTS
    if not model.bands_only:
        flaws = find_flaws(model)
        findings = examine(Bench(model), parts, searches, options.seed, options.stable)
    functions = 3 * max(len(model.bonds), 1)
    figure, panel = panels(functions + panel_count(findings))
    _plot_functions(model, panel[:functions])
    draw(findings, panel[functions:])
    verdict = {"trust": trust_of(model, findings), "provenance": provenance}
    stamp(figure, verdict)
    save_figure(figure, path)

    faults = [{"name": fault.name, "text": fault.text} for fault in findings.faults]
    rows = [(model.name, "is valid"), *((p.pair, text) for p in flaws for text in _findings(p))]
    stiffnesses = findings.charge_stiffnesses
    rows += [(s, f"least stiffness of charge: {value:.2f} eV") for s, value in stiffnesses.items()]
    rows += [(fault["name"], fault["text"]) for fault in faults]
    if findings.traces and not faults:
        rows.append((model.name, "no false minimum and no spurious hump was found"))
    report: dict[str, Any] = {
        "model": model.name,
        "pairs": list(map(asdict, flaws)),
        "faults": faults,
        **verdict,
    }
    report |= {"charge_stiffness": stiffnesses} if stiffnesses else {}
    finish(options, report, rows, path, _write_cells(beside(path, _FAULTS), findings.faults))
    return int(bool(faults) or any(pair.hole for pair in flaws))


def _write_cells(path: Path, faults: Sequence[Any]) -> Path | None:
    """Those that show the faults, for a look or for DFT."""
    frames = []
    for fault in faults:
        for atoms in fault.cells:
            frames.append(atoms.copy())
            frames[-1].info = {"fault": f"{fault.name}: {fault.text}"}
    if not frames:
        return None
    write_extxyz(path, frames)
    return path


def _plot_functions(model: Model, panel: Sequence[Any]) -> None:
    for row, bond in enumerate(model.bonds):
        integrals, pairs, densities = panel[3 * row : 3 * row + 3]
        r = np.linspace(0.35, 1.02, 400) * max(bond.rcut, bond.r2cut, 1)
        for name, function in bond.integrals:
            integrals.plot(r, bond._integral_at(function, r), label=name)
        for slot, function in bond.repulsions:
            first_part = partial(lambda f, x: np.atleast_2d(f(x))[0].reshape(np.shape(x)), function)
            values = bond.cutoff2version.apply(first_part, r, bond.r2cut, bond.d2cut)
            axes = pairs if function._form.kind is Kind.PAIR else densities
            axes.plot(r, values, label=f"rep{slot}")
        titles = "bond integrals (eV)", "pair repulsions (eV)", "densities"
        for axes, title in zip((integrals, pairs, densities), titles, strict=True):
            axes.set(title=f"{'-'.join(bond.symbols)} {title}", xlabel="distance (A)")
            axes.set_ylim(np.clip(axes.get_ylim(), -10, 10))
            if axes.lines:
                axes.legend(fontsize="small")


def _findings(flaws: PairFlaws) -> list[str]:
    findings = [
        f"jump: {jump.key} of a dimer steps from {1000 * jump.size:.3g} meV to 0 "
        f"at {jump.distance:g} A"
        for jump in flaws.jumps
    ]
    if flaws.hole:
        findings.append(f"hole: the dimer's energy falls again inside {flaws.hole:.2f} A")
    if flaws.undefined_below:
        findings.append(f"undefined below {flaws.undefined_below:g} A")
    elif not flaws.repulsive_core:
        findings.append("no repulsive core: atoms can collapse onto each other")
    return findings or ["no jumps, no hole"]
