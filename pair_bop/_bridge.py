"""What the pair style asks of Python: checking keywords, opening potentials, wording errors."""

import ctypes
import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import count, product

from pybop.kernel import (
    CANTING_WARNING,
    COLLAPSE_WARNING,
    COLLAPSED_MOMENT,
    INTERFACE_VERSION,
    Kernel,
    count_spins,
    describe,
    describe_extrapolation,
    parse_mode,
    thread_count,
)
from pybop.model import Model, ModelError, find_potential, load_model, number, parse_setting, switch

Reply = dict[str, object]

_open_kernels: dict[int, tuple[Kernel, Kernel]] = {}
_handles = count()
# What opening a potential reads of the environment.
_VARIABLES = "LAMMPS_POTENTIALS", "HOME", "OMP_NUM_THREADS", "PYBOP_SIMD"
# Atoms nearer than this share of the bonds' cut-off are on top of each other. The nearest
# neighbours of a metal are at about 0.65.
_OVERLAP = 0.4
_AS_SWITCH = {"yes": "T", "on": "T", "no": "F", "off": "F"}  # LAMMPS's words, and those of a .bx


@dataclass
class _Keywords:
    model: str | None = None
    mode: str = "exact"
    moments: list[float] = field(default_factory=list)  # starting moments, by atom type
    moment_property: str = ""
    follow_moments: bool = False
    settings: dict[str, str] = field(default_factory=dict)


def _parse_keywords(words: Sequence[str]) -> _Keywords:
    keywords = _Keywords()
    for position in range(0, len(words), 2):
        key = words[position].lower()
        if position + 1 == len(words):
            raise ModelError(f"keyword '{words[position]}' has no value")
        value = words[position + 1]
        if key == "model":
            keywords.model = value
        elif key == "mode":
            keywords.mode = parse_mode(value)
        elif key == "magmom" and value.startswith("d_"):
            keywords.moment_property = value.removeprefix("d_")
        elif key in ("magmom", "follow_moments"):
            try:
                if key == "magmom":
                    keywords.moments = [number(part) for part in value.split(",")]
                else:
                    keywords.follow_moments = switch(_AS_SWITCH.get(value.lower(), value))
            except ModelError as error:
                raise ModelError(f"{key}: {error}") from None
        else:
            parse_setting(words[position], value)
            keywords.settings[key] = value
    return keywords


def _check(interface: str, *words: str) -> Reply:
    if int(interface) != INTERFACE_VERSION:
        raise ModelError("the plugin is from another release of pybop; run 'pybop build-plugin'")
    _parse_keywords(words)
    return {}


def _adopt_environment() -> None:
    """`shell putenv` changes the process's variables, of which Python has only an early copy."""
    getenv = ctypes.CDLL(None).getenv
    getenv.restype = ctypes.c_char_p
    for name in _VARIABLES:
        if (value := getenv(name.encode())) is not None:
            os.environ[name] = os.fsdecode(value)


def _has_zbl(model: Model, first: str | None, second: str | None) -> bool:
    if not (first and second):
        return False
    return any(function.name == "pp_zbl" for _, function in model.bond(first, second).repulsions)


def _choose_spin(model: Model, keywords: _Keywords, has_spin_style: bool) -> tuple[int, bool]:
    """The number of spins, and whether their axes are those of atom_style spin."""
    magconfig = model.settings.magconfig
    if magconfig == "ncm" and not has_spin_style:
        raise ModelError("magconfig: 'ncm' takes its axes from 'atom_style spin'")
    has_keyword = bool(keywords.moments or keywords.moment_property)
    offers_axes = has_spin_style and not magconfig and count_spins(model, True)[0] == 2
    has_axes = magconfig == "ncm" or (offers_axes and not has_keyword)
    has_moments = any(keywords.moments) or bool(keywords.moment_property)
    spins, warning = count_spins(model, has_moments or (has_axes and not has_keyword))
    if has_axes:
        warning = warning or CANTING_WARNING
    elif offers_axes:
        warning = (
            "with 'magmom', spin is collinear and the atoms' own spins are ignored; to take their "
            "axes, leave it out or add 'magconfig ncm'"
        )
    if warning:
        warnings.warn(warning, stacklevel=1)
    return spins, has_axes


def _open(threads: str, type_count: str, spin_style: str, potential: str, *words: str) -> Reply:
    types = int(type_count)
    symbols = [None if word == "NULL" else word.capitalize() for word in words[:types]]
    keywords = _parse_keywords(words[types:])
    if not any(symbols):
        raise ModelError("pair_coeff names no element")
    if len(keywords.moments) not in (0, types):
        raise ModelError(f"magmom: needs one value for each of the {types} atom types")

    _adopt_environment()
    path = find_potential(potential)
    model = load_model(path, keywords.model, **keywords.settings).subset(filter(None, symbols))
    if model.settings._coulomb == "ewald":
        raise ModelError("jijversion: 'ewald' is for ASE alone; use 'gamma'")
    spins, has_axes = _choose_spin(model, keywords, spin_style == "1")
    kernel = Kernel(model, spins=spins, mode=keywords.mode)
    # A self-consistent model's engine chooses its precision by itself.
    exact = Kernel(model) if kernel.compiled.local and keywords.mode == "fast" else kernel
    handle = next(_handles)
    _open_kernels[handle] = kernel, exact

    compiled, (evaluate, engine) = kernel.compiled, kernel.engine.addresses()
    used_threads = thread_count(default=int(threads))
    # Self-consistency takes one hop beyond the sweep; pair_compute.cpp says why.
    ghost_hops = model.settings.moments // 2 + (0 if compiled.local else 1) + model._is_screened
    electrons = "local" if compiled.local else "non-magnetic"
    if spins == 2:
        electrons = "non-collinear spin" if has_axes else "collinear spin"
    return {
        "handle": handle,
        "evaluate": evaluate,
        "engine": engine,
        "exact_engine": exact.engine.addresses()[1],
        "overlap_distance": _OVERLAP * compiled.bond_cutoff,
        "has_zbl": " ".join(str(int(_has_zbl(model, *ends))) for ends in product(symbols, symbols)),
        "cutoff": compiled.cutoff,
        "bond_cutoff": compiled.bond_cutoff,
        "ghost_range": ghost_hops * compiled.bond_cutoff,
        "local": compiled.local,
        "learned": bool(compiled.learned),
        "centroid_stress": compiled.local and not (compiled.environments or model._is_screened),
        "threads": used_threads,
        "elements": " ".join(str(model.symbols.index(s) if s else -1) for s in symbols),
        "moments": " ".join(map(str, keywords.moments or [0] * types)),
        "has_spin": spins == 2,
        "has_axes": has_axes,
        "takes_spin_lengths": has_axes and not (keywords.moments or keywords.moment_property),
        "follows_moments": keywords.follow_moments,
        "is_magnetic": " ".join(str(int(bool(s and model.element(s).stoner))) for s in symbols),
        "collapsed_moment": COLLAPSED_MOMENT,
        "collapse_warning": COLLAPSE_WARNING,
        "moment_property": keywords.moment_property,
        "summary": (
            f"Pair bop/analytic: model {model.name} from {path}\n"
            f"  mode {keywords.mode}, {model.settings.moments} moments, {electrons}, "
            f"instruction set {kernel.instruction_set}, {used_threads} thread(s) per rank"
            + (f"\n  please cite: {model.citation}" if model.citation else "")
        ),
    }


def _close(handle: str) -> Reply:
    del _open_kernels[int(handle)]
    return {}


def _describe(status: str, measured: str, limit: str, *atoms: str) -> Reply:
    return {"message": describe(int(status), list(map(int, atoms)), float(measured), float(limit))}


def _extrapolation(atom: str, grade: str) -> Reply:
    return {"message": describe_extrapolation(int(atom), float(grade), "compute bop/atom grade")}


_REQUESTS: dict[str, Callable[..., Reply]] = {
    "check": _check,
    "open": _open,
    "close": _close,
    "describe": _describe,
    "extrapolation": _extrapolation,
}


def call(request: bytes) -> bytes:
    """Serve one request of python_bridge.cpp. Every word, in and out, ends with a zero byte."""
    name, *words = map(os.fsdecode, request.split(b"\0")[:-1])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            reply = _REQUESTS[name](*words)
        except ModelError as error:
            reply = {"error": error}
    reply["warnings"] = "\n".join(dict.fromkeys(str(warning.message) for warning in caught))
    text = "".join(f"{key}\0{value}\0" for key, value in reply.items())
    return text.encode(errors="surrogateescape")
