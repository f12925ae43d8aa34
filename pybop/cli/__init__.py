"""The `pybop` command. Each subcommand is a module with `add_arguments` and `run`."""

import argparse
import errno
import logging
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module, metadata

from ase.calculators.calculator import CalculationFailed, PropertyNotImplementedError

from pair_bop import BuildError

from .._output import progress

__all__ = ["main"]

_SUBCOMMANDS = (
    "potentials",
    "check",
    "run",
    "dos",
    "map",
    "properties",
    "dislocation",
    "fit",
    "downfold",
    "build-plugin",
)
_REFUSALS = (
    ValueError,
    OSError,
    BuildError,
    CalculationFailed,
    PropertyNotImplementedError,
    metadata.PackageNotFoundError,
)
# What the loader of a library, and Python's threads, say in place of a MemoryError.
_SIGNS_OF_NO_MEMORY = "failed to map segment", "Cannot allocate memory", "can't start new thread"


def _format_warning(message: object, *_place: object, **_more: object) -> str:
    return f"pybop: warning: {message}\n"


def _message(error: Exception) -> str:
    """Empty for a fault of pybop's own, which keeps its traceback."""
    text = str(error)
    if (
        isinstance(error, MemoryError)
        or (isinstance(error, OSError) and error.errno == errno.ENOMEM)
        or any(sign in text for sign in _SIGNS_OF_NO_MEMORY)
    ):
        return f"out of memory{f' ({text})' if text else ''}"
    return (text or type(error).__name__) if isinstance(error, _REFUSALS) else ""


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="pybop", description="Analytic bond-order potentials.")
    parser.add_argument("--version", action="version", version=metadata.version("pair-bop"))
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in _SUBCOMMANDS:
        module = import_module(f"._{name.replace('-', '_')}", __name__)
        subparser = subparsers.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(subparser)
        subparser.set_defaults(run=module.run)
    options = parser.parse_args(arguments)
    handler = logging.StreamHandler(sys.stderr)
    progress.addHandler(handler)
    progress.setLevel(logging.INFO)
    usual_format = warnings.formatwarning
    warnings.formatwarning = _format_warning
    try:
        return int(options.run(options))
    except Exception as error:
        if not (message := _message(error)):
            raise
        print(f"pybop: error: {message}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("pybop: interrupted; the same command resumes any saved work", file=sys.stderr)
        return 130
    finally:
        progress.removeHandler(handler)
        warnings.formatwarning = usual_format
