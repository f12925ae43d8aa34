"""What long work leaves behind: its progress, journal, evidence, figures and pages."""

from ._countdown import Countdown, ForceCountdown, ProgressHandler, counted
from ._evidence import Evidence, Ledger, collecting, note, only_for, point_of, trials
from ._files import UNFINISHED, numbered, plain_name, replacing, write_json, write_text
from ._journal import Entries, Folder, Journal, OutputError, own_version, progress
from ._page import Page, Symbol, panels, save_figure

__all__ = [
    "UNFINISHED",
    "Countdown",
    "Entries",
    "Evidence",
    "Folder",
    "ForceCountdown",
    "Journal",
    "Ledger",
    "OutputError",
    "Page",
    "ProgressHandler",
    "Symbol",
    "collecting",
    "counted",
    "note",
    "numbered",
    "only_for",
    "own_version",
    "panels",
    "plain_name",
    "point_of",
    "progress",
    "replacing",
    "save_figure",
    "trials",
    "write_json",
    "write_text",
]
