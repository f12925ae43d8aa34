"""`pybop downfold`."""

import argparse
from dataclasses import replace
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np

from .._checkpoints import Work, open_journal
from .._output import panels, replacing, save_figure, write_json
from ..model import Function, write_models
from ._output import finish, folder_of


def run(options: argparse.Namespace) -> int:
    from .._downfold import METHOD, NAMES, check_downfolding, fitted_integrals, integral_curves
    from ..fit import downfolded_model

    pair = options.element.capitalize(), (options.second or options.element).capitalize()
    symbols = list(dict.fromkeys(pair))
    check_downfolding(symbols)
    folder = folder_of(options, [], *symbols, "downfold")
    results = "downfold.json", f"{''.join(symbols)}_downfolded.bx", "integrals.png"
    identity = {"symbols": symbols, "method": METHOD}
    journal = open_journal(folder, options.overwrite, Work("downfold", identity, identity), results)
    assert journal.folder
    pairs = combinations_with_replacement(symbols, 2)
    curves = {ends: integral_curves(*ends, journal) for ends in pairs}
    report = curves[pair]
    write_json(journal.folder / "downfold.json", report)
    integrals = {ends: fitted_integrals(own) for ends, own in curves.items()}
    model = replace(
        downfolded_model(integrals),
        name=f"{''.join(symbols)}_downfolded",
        citation=f"Downfolded by pybop from {METHOD}",
        validity="Only the start of a fit: it has bond integrals, and no repulsion yet.",
    )
    with replacing(journal.folder / f"{model.name}.bx") as draft:
        write_models(draft, model)
    _plot(journal.folder / "integrals.png", curves, integrals)
    rows = [("r (A)", *NAMES), *np.round(list(report.values()), 4).T.tolist()]
    return finish(options, report, rows, journal.folder)


def _plot(
    path: Path,
    curves: dict[tuple[str, str], dict[str, list[float]]],
    integrals: dict[tuple[str, str], dict[str, Function]],
) -> None:
    figure, all_axes = panels(len(curves), size=(5, 3.8))
    for axes, (ends, own) in zip(all_axes, curves.items(), strict=True):
        fine = np.linspace(own["r"][0], own["r"][-1], 200)
        for number, name in enumerate(key for key in own if key != "r"):
            fitted = integrals[ends].get(name)
            style = f"C{number}{'o' if fitted else '.:'}"
            axes.plot(own["r"], own[name], style, markersize=4, label=name)
            if fitted:
                axes.plot(fine, fitted(fine), f"C{number}")
        axes.set(title="-".join(ends), xlabel="distance (A)", ylabel="bond integral (eV)")
        axes.legend(fontsize="small", ncols=2)
    save_figure(figure, path)
