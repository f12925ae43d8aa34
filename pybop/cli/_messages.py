"""What a subcommand says on standard error: its progress, its warnings and its refusals."""

import errno
import logging
import sys
import warnings
from collections.abc import Callable
from importlib import metadata

from ase.calculators.calculator import CalculationFailed, PropertyNotImplementedError

from pair_bop import BuildError

from .._output import ProgressHandler, progress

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


def reporting(run: Callable[[], int]) -> int:
    """The exit status of `run`, or 1 after an error that is the user's to mend."""
    handler = ProgressHandler(sys.stderr)
    progress.addHandler(handler)
    progress.setLevel(logging.INFO)
    usual_format = warnings.formatwarning
    warnings.formatwarning = _format_warning
    try:
        return run()
    except Exception as error:
        if not (message := _message(error)):
            raise
        print(f"pybop: error: {message}", file=sys.stderr)
        return 1
    finally:
        progress.removeHandler(handler)
        warnings.formatwarning = usual_format
