"""The potentials of the LAMMPS wheel for W, Mo, Nb and Ta, as ASE calculators."""

from ase.calculators.lammpslib import LAMMPSlib

from benchmarks.lammps_timing import PEER_FOLDER


def _snap(stem: str, symbol: str) -> str:
    return f"snap\n* * @{stem}.snapcoeff @{stem}.snapparam {symbol}"


def _with_zbl(charge: int, style: str) -> str:
    line, coefficients = style.split("\n")
    coefficients = coefficients.replace("* *", f"* * {line.split()[0]}")
    return f"hybrid/overlay zbl 4 4.8 {line}\n* * zbl {charge} {charge}\n{coefficients}"


def _meam(symbols: str) -> str:
    return f"meam\n* * @library.meam {symbols} NULL {symbols}"


# By elements and name: the pair style, then its coefficients. @ is the wheel's folder.
PEERS = {
    "W": {
        "EAM": "eam/alloy\n* * @W_zhou.eam.alloy W",
        "SNAP": _with_zbl(74, _snap("W_2940_2017_2", "W")),
    },
    "Mo": {
        "MEAM": _meam("Mo"),
        "SNAP": _snap("Mo_Zuo_JPCA2020", "Mo"),
        "quadratic SNAP": _snap("Mo_Zuo_JPCA2020.quadratic", "Mo"),
    },
    "Nb": {"MEAM": _meam("Nb"), "UF3": "uf3 3\n* * @Nb.uf3 Nb"},
    "Ta": {
        "EAM": "eam/alloy\n* * @CuTa.eam.alloy Ta",
        "SNAP": _with_zbl(73, _snap("Ta06A", "Ta")),
        "MEAM": _meam("Ta"),
        "neural network": _with_zbl(
            73,
            "mliap model nn @Ta06A.nn.mliap.model descriptor sna @Ta06A.mliap.descriptor\n* * Ta",
        ),
        "POD": "pod\n* * @Ta_param.pod @Ta_coeff.pod Ta",
    },
    "Nb Mo Ta W": {"MEAM": _meam("Nb Mo Ta W")},
}


def tungsten_peers() -> dict[str, str]:
    """All that the wheel has."""
    quadratic = "mliap model quadratic @W.quadratic.mliap.model descriptor sna"
    return PEERS["W"] | {
        "MEAM": "meam\n* * @library.meam WL @WL.meam WL",
        "SNAP W-Be": _with_zbl(74, _snap("WBe_Wood_PRB2019", "W")),
        "quadratic SNAP": _with_zbl(74, f"{quadratic} @W.quadratic.mliap.descriptor\n* * W"),
    }


def commands_of(description: str) -> str:
    style, *coefficients = description.replace("@", f"{PEER_FOLDER}/").split("\n")
    return "\n".join([f"pair_style {style}", *(f"pair_coeff {line}" for line in coefficients)])


def calculator_of(description: str, symbols: str) -> LAMMPSlib:
    return LAMMPSlib(
        lmpcmds=commands_of(description).split("\n"),
        atom_types={symbol: k for k, symbol in enumerate(symbols.split(), start=1)},
        lammps_header=["units metal", "atom_style atomic", "atom_modify map array sort 0 0"],
        keep_alive=True,
    )


def peer(symbols: str, name: str) -> LAMMPSlib:
    return calculator_of(PEERS[symbols][name], symbols)
