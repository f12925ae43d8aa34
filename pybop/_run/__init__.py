"""The plain tasks of `pybop run`, as its flags or a BOPfox folder ask for them."""

from ._folder import carry_out
from ._infox import Run, read_run
from ._tasks import Task

__all__ = ["Run", "Task", "carry_out", "read_run"]
