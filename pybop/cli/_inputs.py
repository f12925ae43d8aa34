"""The arguments that several subcommands take."""

import argparse
import re
from pathlib import Path
from typing import Any

from .._journal import Folder, NewFolder
from ..model import Model, load_model
from ._output import add_json_flag


def _setting(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected KEY=VALUE, found '{text}'")
    return key.strip(), value


def add_potential(parser: argparse.ArgumentParser, **keywords: Any) -> None:
    parser.add_argument("potential", help="a shipped name or the path of a .bx file", **keywords)
    parser.add_argument("--model", help="the model, if the file holds several")
    parser.add_argument(
        "--set",
        type=_setting,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a global key of the file, such as moments=7",
    )
    add_json_flag(parser)


def model_of(options: argparse.Namespace, **defaults: object) -> Model:
    model = load_model(options.potential, options.model, **defaults)
    return model.with_settings(**dict(options.set))


def add_crystal(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--element", help="default: the potential's only one")
    parser.add_argument("--structure", help="bcc, fcc or hcp, or a file that ASE reads")
    parser.add_argument("--magmom", type=float, help="the starting moment of every atom")


def crystal_of(options: argparse.Namespace, calculator: Any) -> Any:
    from .._structure_files import read_structures
    from ..materials import find_crystal
    from ..materials._crystal import LATTICES

    if options.structure and options.structure.lower() not in LATTICES:
        if options.element:
            raise ValueError(f"--element goes with --structure {', '.join(LATTICES)}, not a file")
        return find_crystal(
            calculator, read_structures(options.structure)[-1], None, options.magmom
        )
    symbols = calculator.model.symbols
    if not options.element and len(symbols) > 1:
        raise ValueError(f"choose --element from {', '.join(symbols)}, or give --structure FILE")
    symbol = calculator.model.element((options.element or symbols[0]).capitalize()).symbol
    return find_crystal(calculator, symbol, options.structure, options.magmom)


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--output", type=Path, help="the folder of results (default: a new one)")
    parser.add_argument("--overwrite", action="store_true", help="start again in that folder")


def output_of(options: argparse.Namespace, *words: str) -> Folder:
    name = "-".join(re.sub(r"[^\w.+]+", "_", word)[:40] for word in words)
    folder: Folder = options.output or NewFolder(name)
    return folder


def new_file(given: Path | None, default: str, overwrite: bool) -> Path:
    """Never a file that exists, unless the user says so."""
    if given and given.exists() and not overwrite:
        raise ValueError(f"{given} exists; choose another name, or give --overwrite")
    path, number = given or Path(default), 1
    while path.exists() and not overwrite:
        number += 1
        path = Path(default).with_stem(f"{Path(default).stem}-{number}")
    return path
