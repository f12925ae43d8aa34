"""The checkpoint in a folder of results: whose work it holds, and its upgrade from old formats."""

from ._folders import CHECKPOINT, NewFolder, default_folder, given_name, open_journal
from ._identity import (
    calculator_identity,
    case_identity,
    checksum_of_data,
    fingerprint,
    rounded,
    slip_identity,
)
from ._work import Work

__all__ = [
    "CHECKPOINT",
    "NewFolder",
    "Work",
    "calculator_identity",
    "case_identity",
    "checksum_of_data",
    "default_folder",
    "fingerprint",
    "given_name",
    "open_journal",
    "rounded",
    "slip_identity",
]
