"""The `pybop` command. Each subcommand is a module with `add_arguments` and `run`."""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module, metadata

from ..model import ModelError

__all__ = ["main"]

_SUBCOMMANDS = ("potentials", "check", "build-plugin")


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
    try:
        return int(options.run(options))
    except (ModelError, OSError) as error:
        print(f"pybop: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
