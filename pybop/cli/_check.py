"""Check the installation, or check a potential for jumps and holes and plot its functions."""

import argparse
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np

from pair_bop import diagnose

from .._output import panels, save_figure
from ..kernel import (
    PairFlaws,
    available_instruction_sets,
    find_flaws,
    instruction_set,
    thread_count,
)
from ..model import Kind, Model
from ._inputs import add_file_output, add_potential, model_of, new_file
from ._output import finish


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_potential(parser, nargs="?")
    add_file_output(parser, "the picture of the potential")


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
    model = model_of(options)
    flaws = [] if model.bands_only else find_flaws(model)
    _plot(path := new_file(options, f"{model.name}-functions.png"), model)
    rows = [(model.name, "is valid"), *((p.pair, text) for p in flaws for text in _findings(p))]
    return finish(options, {"model": model.name, "pairs": list(map(asdict, flaws))}, rows, path)


def _plot(path: Path, model: Model) -> None:
    figure, panel = panels(3 * max(len(model.bonds), 1))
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
        titles = "bond integrals (eV)", "pair repulsions (eV)", "many-body densities"
        for axes, title in zip((integrals, pairs, densities), titles, strict=True):
            axes.set(title=f"{'-'.join(bond.symbols)} {title}", xlabel="distance (A)")
            axes.set_ylim(np.clip(axes.get_ylim(), -10, 10))
            if axes.lines:
                axes.legend(fontsize="small")
    save_figure(figure, path)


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
