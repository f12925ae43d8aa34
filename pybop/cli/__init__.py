"""The `pybop` command. It loads a subcommand's libraries only once the arguments are read."""

import argparse
import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module

from ._arguments import SUBCOMMANDS

__all__ = ["main"]


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib import metadata  # takes as long as all the rest

        print(metadata.version("pair-bop"))
        parser.exit()


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status.

    Args:
        arguments: The words after `pybop`; by default, those of this process.
    """
    parser = argparse.ArgumentParser(prog="pybop", description="Analytic bond-order potentials.")
    parser.add_argument(
        "--version", action=_Version, nargs=0, default=argparse.SUPPRESS, help="print the version"
    )
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, add_arguments in SUBCOMMANDS.items():
        summary = add_arguments.__doc__
        subparser = subparsers.add_parser(name, help=summary, description=summary)
        add_arguments(subparser)
        subparser.set_defaults(run=partial(_load_and_run, name))
    options = parser.parse_args(arguments)
    options.words = list(sys.argv[1:] if arguments is None else arguments)
    try:
        return int(options.run(options))
    except KeyboardInterrupt:
        print("pybop: interrupted; the same command resumes any saved work", file=sys.stderr)
        return 130


def _load_and_run(name: str, options: argparse.Namespace) -> int:
    from ._messages import reporting
    from ._ranks import as_one_job

    def run() -> int:
        return int(import_module(f"._{name.replace('-', '_')}", __name__).run(options))

    return reporting(lambda: as_one_job(run, options.words))
