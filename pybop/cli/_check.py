"""Check the installation, or a potential for jumps and holes."""

import argparse
from dataclasses import asdict

from pair_bop._diagnosis import diagnose

from ..kernel._flaws import PairFlaws, find_flaws
from ..kernel._hardware import available_instruction_sets, instruction_set, thread_count
from ..model import load_model
from ._output import add_json_flag, print_json, print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("potential", nargs="?", help="a shipped name or the path of a .bx file")
    parser.add_argument("--model", help="the model, if the file holds several")
    add_json_flag(parser)


def run(options: argparse.Namespace) -> int:
    return _check_potential(options) if options.potential else _check_installation(options)


def _check_installation(options: argparse.Namespace) -> int:
    runs = diagnose()
    report = {
        "instruction_set": instruction_set(),
        "available_instruction_sets": available_instruction_sets(),
        "threads": thread_count(),
        **runs,
    }
    if options.json:
        print_json(report)
    else:
        report["available_instruction_sets"] = ", ".join(available_instruction_sets())
        print_table([(key.replace("_", " "), value) for key, value in report.items()])
    return int(any(outcome != "ok" for outcome in runs.values()))


def _check_potential(options: argparse.Namespace) -> int:
    model = load_model(options.potential, options.model)
    flaws = [] if model.bands_only else find_flaws(model)
    if options.json:
        print_json({"model": model.name, "pairs": list(map(asdict, flaws))})
    else:
        print(f"model {model.name} is valid")
        print_table([(pair.pair, finding) for pair in flaws for finding in _findings(pair)])
    return 0


def _findings(flaws: PairFlaws) -> list[str]:
    findings = [
        f"jump: {jump.key} of a dimer steps from {1000 * jump.size:.3g} meV to 0 "
        f"at {jump.distance:g} A"
        for jump in flaws.jumps
    ]
    if flaws.hole:
        findings.append(f"hole: the dimer's energy falls again inside {flaws.hole:.2f} A")
    if flaws.undefined_below:
        findings.append(f"undefined below {flaws.undefined_below:g} A")
    elif not flaws.repulsive_core:
        findings.append("no repulsive core: atoms can collapse onto each other")
    return findings or ["no jumps, no hole"]
