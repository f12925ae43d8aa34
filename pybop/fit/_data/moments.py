"""The starting moments of reference structures, which decide whether they are fitted with spin."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
from ase import Atoms

from ...kernel import count_spins
from ...model import Floats, Model, number
from .labels import Sample

_NOISE = 0.05  # Bohr magnetons; DFT leaves less than this on atoms that are not magnetic
_CANTED = 0.2  # Bohr magnetons across the common axis, beyond which moments are not collinear
_LARGEST = 10.0
_ADVICE = "give starting moments with 'magmom', or say 'magmom = 0' to fit without spin"


def moments_by_element(magmom: object, symbols: Collection[str]) -> dict[str, float]:
    """From a recipe's number for every atom, or its table by element."""
    table = magmom if isinstance(magmom, dict) else dict.fromkeys(symbols, magmom)
    moments = {symbol.capitalize(): number(value) for symbol, value in table.items()}
    for symbol, moment in moments.items():
        if symbol not in symbols:
            raise ValueError(f"the model has no element {symbol}")
        if abs(moment) > _LARGEST:
            raise ValueError(f"{moment:g} is outside the range {-_LARGEST:g} to {_LARGEST:g}")
    return moments


def with_starting_moments(
    sample: Sample, chosen: Mapping[str, float] | None, stated: Mapping[str, float]
) -> Sample:
    """Those chosen, or else the structure's own starting moments, or else its final ones, or else
    those that the starting potential states. The final ones stay as a label if they are collinear,
    turned the way that the starting ones point."""
    atoms, moments = sample.atoms.copy(), sample.atoms.get_initial_magnetic_moments()
    spin_stated = False
    if chosen is not None:
        moments = np.array([chosen.get(symbol, 0.0) for symbol in atoms.symbols])
    elif not moments.any() and sample.magmoms is not None and _is_polarised(sample):
        moments = sample.magmoms
    elif _leaves_spin_open(sample):
        moments = np.array([stated.get(symbol, 0.0) for symbol in atoms.symbols])
        spin_stated = bool(moments.any())
    if moments.ndim == 2:
        moments = _along_their_axis(moments)
    atoms.set_initial_magnetic_moments(None)
    if moments is not None and moments.any():
        atoms.set_initial_magnetic_moments(moments)
    lost = chosen is None and not atoms.has("initial_magmoms")
    final = sample.magmoms
    if final is not None and final.ndim == 2:
        final = _along_their_axis(final)
    if final is not None and final @ atoms.get_initial_magnetic_moments() < 0:
        final = -final
    return replace(
        sample,
        atoms=atoms,
        magmoms=final,
        spin_chosen=chosen is not None,
        spin_stated=spin_stated,
        lost_spin=lost and (moments is None or _is_polarised(sample)),
    )


def _leaves_spin_open(sample: Sample) -> bool:
    """Zeros are an answer, and so is a total of zero, which no ferromagnet has."""
    if sample.atoms.has("initial_magmoms") or sample.magmoms is not None:
        return False
    return sample.total_moment is None or _is_polarised(sample)


def _is_polarised(sample: Sample) -> bool:
    largest = 0 if sample.magmoms is None else np.abs(sample.magmoms).max()
    return max(largest, (sample.total_moment or 0) / len(sample.atoms)) > _NOISE


def _along_their_axis(vectors: Floats) -> Floats | None:
    """None unless they are collinear."""
    if not vectors[:, :2].any():
        return vectors[:, 2]
    axis = np.linalg.eigh(vectors.T @ vectors)[1][:, -1]
    along: Floats = vectors @ axis
    if np.linalg.norm(vectors - np.outer(along, axis), axis=1).max() > _CANTED:
        return None
    return along if along.sum() >= 0 else -along


def with_stated_moments(model: Model, moments: Mapping[str, float]) -> Model:
    """Only an element with a Stoner integral keeps a moment, and no more than its shells hold."""
    elements = []
    for own in model.elements:
        moment = np.clip(moments.get(own.symbol, 0), -own.orbitals, own.orbitals)
        elements.append(replace(own, magmom=float(moment) if own.stoner else 0.0))
    return replace(model, elements=tuple(elements))


def usual_moments(cells: Sequence[Atoms]) -> dict[str, float]:
    """The median start of each element that most of these cells start with parallel spins. One
    number cannot start an antiferromagnet, so such an element gets none."""
    found: dict[str, list[float]] = {}
    for atoms in cells:
        moments = atoms.get_initial_magnetic_moments()
        for symbol, indices in atoms.symbols.indices().items():
            if (own := moments[indices] * (-1 if moments.sum() < 0 else 1)).any():
                is_parallel = abs(own.sum()) > np.abs(own).sum() / 2
                found.setdefault(symbol, []).append(own.mean() if is_parallel else np.nan)
    return {
        symbol: round(float(np.nanmedian(means)), 2)
        for symbol, means in found.items()
        if np.isnan(means).mean() < 0.5
    }


def spin_warnings(model: Model, samples: Sequence[Sample]) -> list[str]:
    """Of structures that are fitted without spin, though the recipe does not ask for that."""
    if model.settings.magconfig == "nm":
        return []
    unchosen = [sample for sample in samples if not sample.spin_chosen]
    started = [sample for sample in samples if sample.atoms.has("initial_magmoms")]
    lost = sum(sample.lost_spin for sample in unchosen)
    if count_spins(model, has_moments=True)[0] == 1:
        if not (count := lost + len(started)):
            return []
        return [
            f"{count} cells have magnetic moments, but the model has no spin; "
            "say 'magmom = 0' if that is meant"
        ]
    if lost:
        return [
            f"{lost} cells are magnetic, but have no collinear moment for each atom, so they are "
            f"fitted without spin; {_ADVICE}"
        ]
    magnetic = {element.symbol for element in model.elements if element.stoner}
    unknown = [s for s in unchosen if s.magmoms is None and magnetic & set(s.atoms.symbols)]
    if count := sum(not sample.atoms.has("initial_magmoms") for sample in unknown):
        return [
            f"the model is magnetic, but {count} cells have no moments, so they are fitted "
            f"without spin; {_ADVICE}"
        ]
    return []
