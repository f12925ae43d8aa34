"""Whether the stresses of the data have the right sign and unit."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from ase import units

from ..model import Floats
from ._labels import Sample

_STIFFEST = 2500 * units.GPa  # a bulk modulus beyond any solid's, even compressed
_HINT = "they must be in eV/A^3, with tension positive, or be virials in eV under that name"
_CORRELATED = 0.7  # a weaker correlation proves nothing either way
_LEAST_SPREAD = 0.003  # of the logarithm of the volume; within less, noise rules the stress
_WRONG_UNIT = 8  # a ratio of sizes; the nearest two units, GPa and kbar, differ by 10


def check_stress_against_volume(samples: Sequence[Sample]) -> None:
    """Cells of one formula and size must be under more tension the larger they are."""
    families: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for sample in samples:
        if sample.stress is not None:
            point = np.log(sample.atoms.get_volume()), sample.stress[:3].mean()
            families[sample.atoms.get_chemical_formula()].append(point)
    if not families:
        return
    x, y = np.concatenate([points - np.mean(points, axis=0) for points in families.values()]).T
    if len(x) < 5 or x.std() < _LEAST_SPREAD or not y.any():
        return
    modulus, correlation = x @ y / (x @ x), np.corrcoef(x, y)[0, 1]
    if correlation < -_CORRELATED:
        raise ValueError(f"the stresses fall as cells grow, so their sign looks wrong; {_HINT}")
    if correlation > _CORRELATED and not 1e-3 < modulus / _STIFFEST < 1:
        raise ValueError(
            f"the stresses give a bulk modulus of {modulus / units.GPa:.3g} GPa, so their unit "
            f"looks wrong; {_HINT}"
        )


def check_stress_against_model(given: Floats, predicted: Floats) -> None:
    """For (cells, 6) stresses. A model that is far off says nothing, and passes."""
    x, y = ((values - values.mean(axis=0)).ravel() for values in (predicted, given))
    if len(given) < 3 or min(x.std(), y.std()) < 1e-6:
        return
    correlation, ratio = np.corrcoef(x, y)[0, 1], y.std() / x.std()
    if correlation < -_CORRELATED:
        raise ValueError(f"the stresses oppose the model's, so their sign looks wrong; {_HINT}")
    if correlation > _CORRELATED and not 1 / _WRONG_UNIT < ratio < _WRONG_UNIT:
        raise ValueError(
            f"the stresses are {ratio:.3g} times the model's, so their unit looks wrong; {_HINT}"
        )
