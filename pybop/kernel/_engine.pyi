from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._compile import CompiledModel

INTERFACE_VERSION: int
MEMORY_WIDTH: int

def supports(instruction_set: int) -> bool: ...

class Engine:
    def __init__(self, compiled: CompiledModel, instruction_set: int) -> None: ...
    def addresses(self) -> tuple[int, int]: ...
    def evaluate(
        self,
        positions: NDArray[np.float64],
        elements: NDArray[np.int32],
        cell: NDArray[np.float64],
        pairs: NDArray[np.int32],
        start_moments: NDArray[np.float64],
        memory: NDArray[np.float64],
        follows: bool,
        threads: int,
    ) -> tuple[int, dict[str, Any]]: ...
    def spectra(self) -> tuple[NDArray[np.float64], ...]: ...
