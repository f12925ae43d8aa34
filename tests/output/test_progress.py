"""Bars on a terminal, and plain lines in a log."""

import os
import pty
import re
import subprocess
import termios

from ase.build import bulk
from helpers import BIN

from pybop._output import Countdown, ForceCountdown, _countdown


def test_countdown_takes_its_pace_from_this_run(monkeypatch, caplog):
    caplog.set_level("INFO", "pybop")
    monkeypatch.setattr(_countdown, "monotonic", iter([100, 101, 160]).__next__)
    with Countdown(100, "ps") as countdown:
        for done in 50, 50.1, 60:
            countdown.reach(done)
    assert caplog.messages == ["  60 of 100 ps; 04:00 left"]


def test_relaxation_counts_the_decades_of_its_least_force(monkeypatch, caplog):
    caplog.set_level("INFO", "pybop")
    monkeypatch.setattr(_countdown, "monotonic", iter([0, 5, 60]).__next__)
    with ForceCountdown(0.001) as countdown:
        for force in 0.99, 0.1, 0.5:
            countdown.fall_to(force)
    assert caplog.messages == ["  1 of 3 decades of force; 02:00 left"]


def test_only_a_terminal_gets_a_bar(tmp_path):
    bulk("W", cubic=True).write(tmp_path / "cell.extxyz")
    command = [BIN / "pybop", "run", "W_v2_light", "cell.extxyz", "--task", "md", "--steps", "30"]
    command.append("--overwrite")
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stderr
    assert b"step 20: " in log and b"\r" not in log and b"%|" not in log

    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    subprocess.run(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=theirs, check=True)
    shown = os.read(ours, 10**5).decode()
    os.close(ours)
    os.close(theirs)
    assert re.search(r"67%\|.*\| 20 of 30 steps; \d\d:\d\d left", shown)
    assert re.search(r"\r +\rstep 20: ", shown)  # the bar is wiped before a message
