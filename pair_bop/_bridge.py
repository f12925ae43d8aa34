"""What the pair style asks of Python: checking keywords, opening potentials, wording errors."""

import os
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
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
    step_mode,
    thread_count,
)
from pybop.model import (
    Model,
    ModelError,
    checksum_of,
    describe_departure,
    describe_missing,
    find_potential,
    load_model,
    number,
    parse_setting,
    pressure_limits,
    starting_moments,
    switch,
)

Reply = dict[str, object]

_BRIDGE_VERSION = 3  # as in python_bridge.h
_handles = count()
# What opening a potential reads of the environment.
_VARIABLES = "LAMMPS_POTENTIALS", "HOME", "OMP_NUM_THREADS", "PYBOP_SIMD"
# Atoms nearer than this share of the bonds' cut-off are on top of each other. The nearest
# neighbours of a metal are at about 0.65.
_OVERLAP = 0.4
_NO_GRADE = "only a potential with learned terms has an extrapolation grade"
_AS_SWITCH = {"yes": "T", "on": "T", "no": "F", "off": "F"}  # LAMMPS's words, and those of a .bx


@dataclass
class _Keywords:
    model: str | None = None
    mode: str = "auto"
    moments: list[float] = field(default_factory=list)  # starting moments, by atom type
    moment_property: str = ""
    follow_moments: bool = False
    settings: dict[str, str] = field(default_factory=dict)

    @property
    def has_magmom(self) -> bool:
        return bool(self.moments or self.moment_property)

    @property
    def gives_spin(self) -> bool:
        return any(self.moments) or bool(self.moment_property)


@dataclass(frozen=True)
class _OpenPotential:
    whole: Model  # with the elements that no atom type has
    symbols: list[str | None]  # by atom type
    kernels: tuple[Kernel, Kernel]  # LAMMPS holds only their addresses


_open_potentials: dict[int, _OpenPotential] = {}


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
    if interface != f"{INTERFACE_VERSION}.{_BRIDGE_VERSION}":
        raise ModelError("the plugin is from another release of pybop; run 'pybop build-plugin'")
    _parse_keywords(words)
    return {}


def _enter(folder: str, *environment: str) -> Reply:
    """Follow `shell cd` and `shell putenv`. Python has only an early copy of the variables, and as
    a child process of the folder too."""
    with suppress(OSError):  # a folder that has been removed holds no potential either
        os.chdir(folder)
    for name, _, value in (entry.partition("=") for entry in environment):
        if name in _VARIABLES:
            os.environ[name] = value
    return {}


def _has_zbl(model: Model, first: str | None, second: str | None) -> bool:
    if not (first and second):
        return False
    return any(function.name == "pp_zbl" for _, function in model.bond(first, second).repulsions)


def _choose_spin(model: Model, keywords: _Keywords, has_spin_style: bool) -> tuple[int, bool]:
    """The number of spins, and whether their axes are those of atom_style spin."""
    magconfig = model.settings.magconfig
    if magconfig == "ncm" and not has_spin_style:
        raise ModelError("magconfig: 'ncm' takes its axes from 'atom_style spin'")
    has_keyword = keywords.has_magmom
    offers_axes = has_spin_style and not magconfig and count_spins(model, True)[0] == 2
    has_axes = magconfig == "ncm" or (offers_axes and not has_keyword)
    unasked = has_axes or any(starting_moments(model).values())
    spins, warning = count_spins(model, keywords.gives_spin if has_keyword else unasked)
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

    stored = load_model(potential, keywords.model)
    whole = load_model(stored, **keywords.settings)
    model = whole.subset(filter(None, symbols))
    if keywords.gives_spin and (refusal := describe_missing(stored, "magmom")):
        raise ModelError(f"magmom: {refusal}")
    if model.settings._coulomb == "ewald":
        raise ModelError("jijversion: 'ewald' is for ASE alone; use 'gamma'")
    spins, has_axes = _choose_spin(model, keywords, spin_style == "1")
    kernel = Kernel(model, spins=spins, mode=step_mode(model, keywords.mode))
    # A self-consistent model's engine chooses its precision by itself.
    exact = Kernel(model) if kernel.compiled.local and kernel.compiled.fast else kernel
    handle = next(_handles)
    _open_potentials[handle] = _OpenPotential(whole, symbols, (kernel, exact))

    moments = keywords.moments or [0] * types
    if not (keywords.has_magmom or has_axes):
        moments = [starting_moments(model)[symbol] if symbol else 0 for symbol in symbols]
    compiled, (evaluate, engine) = kernel.compiled, kernel.engine.addresses()
    used_threads = thread_count(default=int(threads))
    # Self-consistency takes one hop beyond the sweep; pair_compute.cpp says why.
    ghost_hops = model.settings.moments // 2 + (0 if compiled.local else 1) + model._is_screened
    electrons = "local" if compiled.local else "non-magnetic"
    if spins == 2:
        electrons = "non-collinear spin" if has_axes else "collinear spin"
        if any(moments):
            electrons += f" from magmom {','.join(f'{moment:g}' for moment in moments)}"
    return {
        "handle": handle,
        "evaluate": evaluate,
        "engine": engine,
        "exact_engine": exact.engine.addresses()[1],
        "has_fast_trials": keywords.mode == "fast",
        "overlap_distance": _OVERLAP * compiled.bond_cutoff,
        "has_zbl": " ".join(str(int(_has_zbl(model, *ends))) for ends in product(symbols, symbols)),
        "cutoff": compiled.cutoff,
        "bond_cutoff": compiled.bond_cutoff,
        "ghost_range": ghost_hops * compiled.bond_cutoff,
        "local": compiled.local,
        "learned": bool(compiled.model.learned),
        "centroid_stress": compiled.local and not (compiled.environments or model._is_screened),
        "states_range": bool(whole.scope._range),
        **{f"no_{name}": describe_missing(stored, name) for name in ("charge", "level", "magmom")},
        "no_grade": "" if compiled.model.learned else _NO_GRADE,
        "threads": used_threads,
        "elements": " ".join(str(model.symbols.index(s) if s else -1) for s in symbols),
        "moments": " ".join(map(str, moments)),
        "has_spin": spins == 2,
        "has_axes": has_axes,
        "takes_spin_lengths": has_axes and not keywords.has_magmom,
        "follows_moments": keywords.follow_moments,
        "is_magnetic": " ".join(str(int(bool(s and model.element(s).stoner))) for s in symbols),
        "collapsed_moment": COLLAPSED_MOMENT,
        "collapse_warning": COLLAPSE_WARNING,
        "moment_property": keywords.moment_property,
        "summary": (
            f"Pair bop/analytic: model {model.name} from {find_potential(potential)}\n"
            f"  SHA-256 {checksum_of(stored)}\n"
            f"  mode {keywords.mode}, {model.settings.moments} moments, {electrons}, "
            f"instruction set {kernel.instruction_set}, {used_threads} thread(s) per rank"
            + (f"\n  please cite: {model.citation}" if model.citation else "")
        ),
    }


def _close(handle: str) -> Reply:
    del _open_potentials[int(handle)]
    return {}


def _describe(status: str, measured: str, limit: str, *atoms: str) -> Reply:
    return {"message": describe(int(status), list(map(int, atoms)), float(measured), float(limit))}


def _extrapolation(atom: str, grade: str) -> Reply:
    return {"message": describe_extrapolation(int(atom), float(grade), "compute bop/atom grade")}


def _range(handle: str, doubt: str, pressure: str, *atoms_by_type: str) -> Reply:
    """A pressure, in GPa, counts as outside only if it is so by more than the `doubt`."""
    potential = _open_potentials[int(handle)]
    counts: Counter[str] = Counter()
    for symbol, atoms in zip(potential.symbols, atoms_by_type, strict=True):
        if symbol:
            counts[symbol] += int(atoms)
    reply: Reply = {"composition": describe_departure(potential.whole, counts)}
    if pressure and (limits := pressure_limits(potential.whole.scope, counts)):
        mean = float(pressure)
        nearest = min(max(sum(limits) / 2, mean - float(doubt)), mean + float(doubt))
        if describe_departure(potential.whole, pressure=nearest, made_of=counts):
            reply["pressure"] = describe_departure(potential.whole, pressure=mean, made_of=counts)
    return reply


_REQUESTS: dict[str, Callable[..., Reply]] = {
    "check": _check,
    "enter": _enter,
    "open": _open,
    "close": _close,
    "describe": _describe,
    "range": _range,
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
