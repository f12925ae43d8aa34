"""What long work leaves behind: its progress, checkpoints, figures and pages."""

from ._countdown import Countdown, ForceCountdown, ProgressHandler, counted
from ._files import numbered, plain_name, replacing, write_json, write_text
from ._journal import Folder, Journal, NewFolder, OutputError, open_journal, progress
from ._page import Page, Symbol, panels, save_figure

__all__ = [
    "Countdown",
    "Folder",
    "ForceCountdown",
    "Journal",
    "NewFolder",
    "OutputError",
    "Page",
    "ProgressHandler",
    "Symbol",
    "counted",
    "numbered",
    "open_journal",
    "panels",
    "plain_name",
    "progress",
    "replacing",
    "save_figure",
    "write_json",
    "write_text",
]
