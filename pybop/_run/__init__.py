"""The plain tasks of `pybop run`, as its flags or a BOPfox folder ask for them."""

from ._infox import Run, read_run
from ._results import Results
from ._tasks import Task, perform

__all__ = ["Results", "Run", "Task", "perform", "read_run"]
