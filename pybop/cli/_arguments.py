"""The arguments of every subcommand.

This module imports nothing heavy, so that `--help` and a mistyped argument answer at once.
"""

import argparse
from argparse import ArgumentParser
from collections.abc import Callable
from pathlib import Path
from typing import Any

# These two are the model's and the checks' own; a test sees that they agree.
MOST_MOMENTS = 20
CHECK_PARTS = "functions", "volume", "dimer", "approach", "cleavage", "search", "compounds"


def _setting(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected KEY=VALUE, found '{text}'")
    return key.strip(), value


def _add_json_flag(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON in place of a table")


def _add_potential(parser: ArgumentParser, **keywords: Any) -> None:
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
    _add_json_flag(parser)


def _add_file_format(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--format", help="of the structure file, such as lammps-data (default: by its content)"
    )
    parser.add_argument(
        "--elements",
        nargs="+",
        default=[],
        metavar="SYMBOL",
        help="those of the file's numeric atom types, in turn",
    )


def _add_magmom(parser: ArgumentParser) -> None:
    parser.add_argument("--magmom", type=float, help="the starting moment of every atom")


def _add_crystal(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--element", help="default: the potential's only one; for a compound, two, as in Ti,Al"
    )
    parser.add_argument("--structure", help="a name such as bcc, hcp or L10, or a structure file")
    _add_file_format(parser)
    _add_magmom(parser)


def _add_output(parser: ArgumentParser) -> None:
    parser.add_argument("--output", type=Path, help="the folder of results (default: a new one)")
    parser.add_argument("--overwrite", action="store_true", help="start again in that folder")


def _add_file_output(parser: ArgumentParser, what: str) -> None:
    parser.add_argument("--output", type=Path, help=f"{what} (default: a new name)")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing file")


def _potentials(parser: ArgumentParser) -> None:
    """List the shipped potentials."""
    _add_json_flag(parser)


def _check(parser: ArgumentParser) -> None:
    """Check the installation, or try to break a potential and plot what it does."""
    _add_potential(parser, nargs="?")
    _add_file_output(parser, "the picture of the potential")
    add = parser.add_argument
    add(
        "--only",
        nargs="+",
        choices=CHECK_PARTS,
        help="these parts; the functions are always checked",
    )
    add("--element", help="check only these, as in Ni or Ni,Al (default: all, up to ten)")
    add("--searches", type=int, help="random cells for each element and pressure (default: 30)")
    add("--seed", type=int, default=0, help="of the random cells")
    add(
        "--stable",
        nargs="+",
        default=[],
        metavar="COMPOUND",
        help="compounds that must lie on the hull, such as 'Ti-Al D019'",
    )


def _run(parser: ArgumentParser) -> None:
    """Run a BOPfox folder, or evaluate, relax or move a structure with a potential."""
    _add_potential(parser, nargs="?")
    add = parser.add_argument
    add("structure", nargs="?", help="a structure file; without one, infox.bx is run")
    _add_file_format(parser)
    _add_magmom(parser)
    add("--task", dest="name", choices=("energy", "force", "relax", "md"), help="default: force")
    add(
        "--relax",
        dest="freedom",
        choices=("atomic", "cell", "full"),
        help="what a relaxation moves",
    )
    add("--fmax", type=float, help="its force tolerance in eV/A (default: 0.01)")
    add("--steps", type=int, help="of dynamics, or at most of a relaxation (default: 1000)")
    add("--timestep", type=float, help="in fs (default: 1)")
    add("--temperature", type=float, help="of new starting velocities, in K")
    add("--every", type=int, help="steps between the frames of a trajectory")
    _add_output(parser)


def _dos(parser: ArgumentParser) -> None:
    """Plot the density of states over the exact one, and the energy by the number of moments."""
    _add_potential(parser)
    _add_crystal(parser)
    parser.add_argument(
        "--moments",
        type=int,
        default=16,
        choices=range(3, MOST_MOMENTS + 1),
        metavar="N",
        help="the most to try (default: 16)",
    )
    parser.add_argument(
        "--atoms",
        type=int,
        nargs="+",
        metavar="INDEX",
        help="show these atoms of a structure file of any size, by the kernel polynomial method",
    )
    parser.add_argument("--order", type=int, help="of that method (default: 400)")
    _add_file_output(parser, "the picture")


def _map(parser: ArgumentParser) -> None:
    """Place each atom of a structure or trajectory on the map of local atomic environments."""
    parser.add_argument("structure", type=Path, help="a file of one structure or many")
    _add_file_format(parser)
    parser.add_argument("--shells", choices=("d", "sp"), default="d", help="the canonical model")
    _add_file_output(parser, "the extended XYZ file; the picture goes beside it")
    _add_json_flag(parser)


def _properties(parser: ArgumentParser) -> None:
    """Lattice, elastic constants, defects and more of one crystal, with an HTML report."""
    _add_potential(parser)
    parser.add_argument(
        "others", nargs="*", default=[], help="further potentials, to set side by side"
    )
    _add_crystal(parser)
    parser.add_argument("--all", action="store_true", help="all that need no dynamics")
    parser.add_argument(
        "--also",
        nargs="+",
        default=[],
        metavar="NAME",
        help="further ones by name, such as phonons, expansion_300K, melting_point or C11_300K",
    )
    _add_output(parser)


def _dislocation(parser: ArgumentParser) -> None:
    """Relax a dislocation core; find its barrier, kinks and binding to solutes, or let it glide."""
    _add_potential(parser)
    _add_crystal(parser)
    add = parser.add_argument
    add("--kind", help="screw (default) or edge; for hcp basal or prismatic, with -edge or not")
    add("--burgers", help="in place of a kind: the Burgers vector, such as 1/2[110]")
    add("--line", help="its line, such as [1-12]")
    add("--plane", help="its glide plane, such as (1-1-1)")
    add(
        "--boundary",
        choices=("flexible", "fixed", "quadrupole"),
        default="flexible",
        help="what holds the cell (default: flexible)",
    )
    add("--radius", type=float, help="of the free atoms, in A (default: about 5 b)")
    add("--spread", type=float, help="the width in A over which the core starts")
    add("--peierls", action="store_true", help="the Peierls barrier, by an elastic band")
    add(
        "--stress",
        type=float,
        nargs="*",
        metavar="ANGLE",
        help="the Peierls stress at these angles (default: -30 to 30 for --kind screw, else 0)",
    )
    add("--kinks", action="store_true", help="both kinks of a bcc screw, and the energy of a pair")
    add("--kink-length", type=int, metavar="B", help="of each kink's line, in Burgers vectors")
    add("--solute", nargs="+", metavar="SYMBOL", help="map the binding of these, or of a 'vacancy'")
    add = parser.add_argument_group("dynamics").add_argument
    add("--glide", type=float, metavar="STRESS", help="let it glide under this shear, in GPa")
    add("--temperature", type=float, help="in K")
    add("--time", type=float, help="in ps (default: 30); a longer one continues the run")
    add(
        "--size",
        type=float,
        nargs=3,
        metavar=("LENGTH", "HEIGHT", "LINE"),
        help="of the cell in A: along the glide, across it and along the line (default: 140 76 31)",
    )
    add("--seed", type=int, help="of the starting velocities")
    add("--write-only", action="store_true", help="write the LAMMPS input, and do not run it")
    _add_output(parser)


def _fit(parser: ArgumentParser) -> None:
    """Fit a potential to data and properties, as a TOML recipe says."""
    parser.add_argument("recipe", type=Path, help="the TOML file")
    parser.add_argument("--data", type=Path, help="a folder to search for the recipe's data files")
    parser.add_argument(
        "--calculator",
        metavar="MODULE:NAME",
        help="an ASE calculator's class, or a function that returns one, to label new cells",
    )
    parser.add_argument("--calculator-arguments", metavar="JSON", help="its keywords, as an object")
    _add_output(parser)
    _add_json_flag(parser)


def _downfold(parser: ArgumentParser) -> None:
    """Find the bond integrals of one or two transition metals from DFT dimers."""
    parser.add_argument("element", help="from Sc to Zn, Y to Cd, La, or Hf to Hg")
    parser.add_argument("second", nargs="?", metavar="element", help="another, for an alloy")
    _add_output(parser)
    _add_json_flag(parser)


def _build_plugin(parser: ArgumentParser) -> None:
    """Compile the pair style for another LAMMPS, such as a cluster's own."""
    parser.add_argument(
        "--lmp",
        help="the LAMMPS executable (default: this environment's wheel, else lmp on the PATH)",
    )
    parser.add_argument(
        "--include", type=Path, help="its source or its headers (default: looked for)"
    )
    parser.add_argument(
        "--mpi-include", type=Path, help="the folder of its mpi.h (default: looked for)"
    )
    parser.add_argument("--cxx", help="the compiler (default: $CXX, else c++)")
    parser.add_argument("--output", type=Path, default=Path("bop-plugin"), help="folder to fill")


# Each docstring is the subcommand's help. The module of the same name runs it.
SUBCOMMANDS: dict[str, Callable[[ArgumentParser], None]] = {
    "potentials": _potentials,
    "check": _check,
    "run": _run,
    "dos": _dos,
    "map": _map,
    "properties": _properties,
    "dislocation": _dislocation,
    "fit": _fit,
    "downfold": _downfold,
    "build-plugin": _build_plugin,
}
