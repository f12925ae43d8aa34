"""The plain tasks of `pybop run`, as its flags or a BOPfox folder ask for them."""

from ._infox import Run, read_run
from ._tasks import Task, perform

__all__ = ["Run", "Task", "perform", "read_run"]
