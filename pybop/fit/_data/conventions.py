"""Whether the labels of a file or a group have the right signs and units."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from ase import units
from numpy.typing import NDArray

from ...model import Floats
from .rough import Cells, RoughFit, fit_roughly, less_zeros
from .survey import REPULSION

_STRESS_HINT = "they must be in eV/A^3, with tension positive, or be virials in eV under that name"
_GRADIENTS = "the forces have the wrong sign, so they may be gradients"
_CORRELATED = 0.6  # a weaker correlation proves nothing either way
_SURE = 0.9
_DOUBTFUL = 5  # times the stress; the doubts are generous, as they count a cell's forces as one
_TOO_LARGE = 10  # a ratio of stresses; a virial is larger by its volume, and GPa by 160
_SWINGING = 2 / 3  # below this ratio, it is likelier the rough potential that has the wrong sign
_TOO_SMALL = 1 / 50  # Ry/Bohr^3 gives 1/92
_STIFFEST = 2500 * units.GPa  # a bulk modulus beyond any solid's, even compressed
_LEAST_SPREAD = 0.003  # of the logarithm of the volume; within less, noise rules the stress
_UNITS = {"Ry": units.Ry, "Ha": units.Ha, "kcal/mol": units.kcal / units.mol, "meV": 1e-3}
_UNITS["kJ/mol"] = units.kJ / units.mol
# By its cause, the factor on the energies that would make them agree with the forces.
_FACTORS = {
    **{f"the energies are in {name}": size for name, size in _UNITS.items()},
    **{f"the forces are in {name}/A": 1 / size for name, size in _UNITS.items()},
    **{f"the forces are in {name}/Bohr": units.Bohr / _UNITS[name] for name in ("Ry", "Ha")},
}
_DECISIVE = 1.5  # a gain in the misfit; the right factor gains 2 to 5 in public DFT sets
_NOISE = 0.01  # eV/atom that the rough potential may miss of energies that hardly vary
_TRIED_CELLS = 200


def check_direction_of_forces(cells: Cells) -> None:
    for part, members in _parts(cells):
        if cell := _cell_that_attracts(cells, members):
            raise ValueError(f"{part}: {_GRADIENTS}: they pull close atoms together, as in {cell}")


def check_stresses(cells: Cells, fit: RoughFit) -> None:
    for part, members in _parts(cells):
        members = members[np.isfinite(cells.stresses[members, 0])]
        if len(members) < 4:
            continue
        stresses = np.dstack([cells.stresses, fit.stresses, fit.stress_doubts])[members]
        pressure = stresses[:, :3].mean(axis=1, keepdims=True)
        shear = stresses - pressure * np.c_[[1, 1, 1, 0, 0, 0]]
        # Forces alone do not tell how the pressure changes with the volume.
        if np.isfinite(cells.energies[members]).all():
            fault = _against_fit(np.hstack([shear, 3 * pressure]))
        else:
            fault = _against_volume(cells, members)
        if cells.forces[members].any():
            fault = fault or _against_fit(shear)
        if fault:
            raise ValueError(
                f"{part}: {fault}, as in {cells.samples[members[0]].name}; {_STRESS_HINT}"
            )


def _parts(cells: Cells) -> Iterator[tuple[str, NDArray[np.intp]]]:
    """The indices of the cells that may share a convention: a group's, a file's, and all."""
    parts: dict[str, list[int]] = defaultdict(list)
    for index, sample in enumerate(cells.samples):
        for part in f"group {sample.group}", sample.file, "all its cells":
            parts[part].append(index)
    for members, part in {tuple(own): part for part, own in reversed(parts.items())}.items():
        yield part, np.array(members)


def _cell_that_attracts(cells: Cells, members: NDArray[np.intp]) -> str | None:
    """Large forces in dense matter are mostly those of the repulsion between close atoms."""
    sizes = np.array([len(cells.samples[k].atoms) for k in members])
    members = members[(sizes > 3) & (cells.forces[members] > 0.5)]
    products = cells.force_products[members]
    norms = np.sqrt(products[:, REPULSION, REPULSION] * products[:, -1, -1])
    cosines = products[:, REPULSION, -1] / (norms + 1e-30)
    if len(members) < 3 or np.quantile(cosines, 0.75) > -0.7:
        return None
    return cells.samples[int(members[cosines.argmin()])].name


def check_energies_against_forces(cells: Cells) -> None:
    """The forces are the slopes of the energy, so one potential must fit both."""
    known = np.flatnonzero(np.isfinite(cells.energies))
    tried = known[:: 1 + len(known) // _TRIED_CELLS].tolist()
    if np.sum(cells.forces[tried] > 0) < 8:
        return
    some = Cells.of([cells.samples[k] for k in tried], [cells.surveys[k] for k in tried])
    strained = some.force_products[:, REPULSION, REPULSION] > 1  # so true forces are not small
    spread = np.median(np.abs(less_zeros(some.shares, some.energies)))
    if np.sum(strained & (some.forces > 0)) < 8 or spread < 1e-6:
        return

    def misfit(factor: float, noise: float = 0) -> float:
        fit = fit_roughly(some, factor)
        forces = (fit.force_errors / np.hypot(0.03, 0.3 * some.forces))[some.forces > 0]
        energies = fit.energy_errors / max(0.1 * abs(factor) * spread, noise)
        return float(np.log1p(forces**2).mean() + np.log1p(energies**2).mean())

    cell = some.samples[int(some.forces.argmax())].name
    if (as_given := misfit(1)) < _DECISIVE:
        return
    if misfit(-1) < as_given - _DECISIVE:
        raise ValueError(f"{_GRADIENTS}: the energy rises along them, as in {cell}")
    size = float(np.median([len(sample.atoms) for sample in some.samples]))
    trials = {**_FACTORS, "the energies are those of one atom": size}
    best, factor, cause = min((misfit(factor), factor, cause) for cause, factor in trials.items())
    if best < misfit(1, _NOISE) - _DECISIVE:
        raise ValueError(
            f"the energies vary about {max(factor, 1 / factor):.0f} times "
            f"{'less' if factor > 1 else 'more'} than the forces imply, as in {cell}. Perhaps "
            f"{cause}; they must be in eV for the whole cell, and in eV/A"
        )


def _against_fit(stresses: Floats) -> str | None:
    """(cells, components, 2 + terms): the labels, the rough potential's, and its doubts.

    A cell's vote is limited, so that no wide scan of the volume can hide the rest. Only changes
    count, since the rough potential may miss a constant pressure.
    """
    changes = stresses - np.median(stresses, axis=0)
    pair = changes[:, :, :2].transpose(2, 0, 1)
    doubt = np.median(np.linalg.norm(changes[:, :, 2:], axis=(1, 2)))
    sizes = np.linalg.norm(pair, axis=2)
    given, implied = np.median(sizes, axis=1)
    if implied < 0.3 * units.GPa or not given:
        return None
    cosines = np.sum(pair[0] * pair[1], axis=1) / (sizes[0] * sizes[1] + 1e-30)
    correlation = np.average(cosines, weights=np.minimum(sizes[1] / implied, 2) ** 2)
    ratio = given / implied
    # Few or similar cells leave the potential free to swing, in any direction and far too much.
    is_sure = abs(correlation) > _SURE and doubt < _DOUBTFUL * implied
    is_large = abs(correlation) > _CORRELATED and given > max(_TOO_LARGE * implied, doubt)
    is_wrong_unit = is_large or (is_sure and ratio < _TOO_SMALL)
    is_reversed = is_sure or _oppose(stresses[:, :, 0], stresses[:, :, 1])
    is_wrong_sign = correlation < -_CORRELATED and (is_large or (is_reversed and ratio > _SWINGING))
    wrong = ["sign"] * bool(is_wrong_sign) + ["unit"] * bool(is_wrong_unit)
    if not wrong:
        return None
    return (
        f"the stresses are {np.copysign(given / implied, correlation):.2g} times what the energies "
        f"and forces imply, so their {' looks wrong, and their '.join(wrong)} looks wrong"
    )


def _oppose(given: Floats, implied: Floats) -> bool:
    """Whether whole stresses, and not only their changes, are opposite and of about one size."""
    sizes = np.linalg.norm([given, implied], axis=2)
    cosines = np.sum(given * implied, axis=1) / (sizes[0] * sizes[1] + 1e-30)
    return bool(cosines.mean() < -_SURE and np.median(sizes[0]) > 0.5 * np.median(sizes[1]))


def _against_volume(cells: Cells, members: NDArray[np.intp]) -> str | None:
    """Cells of one formula must be under more tension the larger they are, until they break."""
    families: dict[str, list[Floats]] = defaultdict(list)
    for k in members[cells.closest[members] < 1]:
        atoms = cells.samples[k].atoms
        point = np.array([np.log(atoms.get_volume()), cells.stresses[k, :3].mean()])
        families[atoms.get_chemical_formula()].append(point)
    if sum(map(len, families.values())) < 5:
        return None
    x, y = np.concatenate([points - np.mean(points, axis=0) for points in families.values()]).T
    if x.std() < _LEAST_SPREAD or not y.any():
        return None
    modulus, correlation = x @ y / (x @ x), np.corrcoef(x, y)[0, 1]
    if correlation < -_CORRELATED:
        return "the stresses fall as cells grow, so their sign looks wrong"
    if correlation > _CORRELATED and not 1e-3 < modulus / _STIFFEST < 1:
        return (
            f"the stresses give a bulk modulus of {modulus / units.GPa:.3g} GPa, so their unit "
            "looks wrong"
        )
    return None
