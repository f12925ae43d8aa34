from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...model import Floats
from .._compile import CompiledModel

INTERFACE_VERSION: int
MEMORY_WIDTH: int
TABLE_ORDER: int
MAX_MOMENTS: int
ROW_PADDING: int
LEARNED_LIMITS: dict[str, int]
TERMS: tuple[str, ...]
PROPERTIES: tuple[str, ...]
STATUSES: dict[str, int]
BANDWIDTHS: dict[str, int]
INSTRUCTION_SETS: dict[str, int]

def processor_count() -> int: ...
def supports(instruction_set: str) -> bool: ...
def two_centre_blocks(values: Floats, vectors: Floats) -> Floats: ...
def two_centre_gradients(
    values: Floats, slopes: Floats, vectors: Floats, weights: Floats
) -> Floats: ...
def key_steps(pairs: NDArray[np.int32]) -> NDArray[np.int64]: ...
def canonical_moments(
    momenta: Sequence[int],
    integrals: Floats,
    starts: NDArray[np.int64],
    key_steps: NDArray[np.int64],
    vectors: Floats,
    distances: Floats,
    sources: NDArray[np.int64],
    radius: float,
) -> Floats: ...

class Engine:
    def __init__(self, compiled: CompiledModel, instruction_set: str = "portable") -> None: ...
    def addresses(self) -> tuple[int, int]: ...
    def evaluate(
        self,
        positions: Floats,
        elements: NDArray[np.int32],
        cell: Floats,
        pairs: NDArray[np.int32],
        start_moments: Floats,
        memory: Floats,
        step_ratio: float,
        threads: int,
        with_bonds: bool = False,
        follows_moments: bool = False,
        axes: Floats | None = None,
        coulomb_matrix: Floats | None = None,
        moves: Floats | None = None,
        strain: Sequence[float] = ...,
    ) -> tuple[int, dict[str, Any]]: ...
    def screen(
        self,
        elements: NDArray[np.int32],
        ends: NDArray[np.int32],
        vectors: Floats,
        by_integral: Floats | None = None,
    ) -> tuple[Floats, int, dict[str, Any]]: ...
    def repel(
        self, elements: NDArray[np.int32], ends: NDArray[np.int32], distances: Floats
    ) -> tuple[Floats, Floats]: ...
    def spectra(self) -> tuple[Floats, ...]: ...
    def chain_jacobians(self, first: int, count: int) -> tuple[Floats, Floats, Floats]: ...
    def fallbacks(self) -> dict[str, int]: ...
