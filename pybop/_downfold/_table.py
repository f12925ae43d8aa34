"""The shipped dd integrals of the transition metals. A script beside the recipes makes them."""

import json
from pathlib import Path

from ..model import Function
from ._dimer import METHOD, valence_of

_PATH = Path(__file__).with_name("integrals.json")
_FORMAT = 1


def shipped_integrals(symbol: str) -> dict[str, Function]:
    valence_of(symbol)
    own = json.loads(_PATH.read_text())["sum_exp"][symbol]
    return {name: Function("sum_exp", parameters) for name, parameters in own.items()}


def write_table(integrals: dict[str, dict[str, Function]]) -> None:
    """One element to a line."""
    lines = [
        f'  "{symbol}": ' + json.dumps({name: f.parameters for name, f in own.items()})
        for symbol, own in integrals.items()
    ]
    head = f'{{"format": {_FORMAT}, "method": "{METHOD}", "sum_exp": {{\n'
    _PATH.write_text(head + ",\n".join(lines) + "\n}}\n")
