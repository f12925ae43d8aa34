"""A command that mpiexec or srun has started, or that runs within a CPU quota."""

import fcntl
import hashlib
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

from ..kernel import rank_count, thread_count


def as_one_job(run: Callable[[], int], arguments: Sequence[str]) -> int:
    """The exit status of `run`, which is the command with these arguments."""
    _limit_libraries()
    return _on_one_rank(run, arguments) if rank_count() > 1 else run()


def _limit_libraries() -> None:
    """BLAS and PySCF would start a thread for every core that they see."""
    threads = thread_count()
    if "OMP_NUM_THREADS" not in os.environ and threads < (os.cpu_count() or 1):
        threadpool_limits(threads, user_api="blas")  # NumPy's, which is loaded already
        os.environ["OMP_NUM_THREADS"] = str(threads)


def _on_one_rank(run: Callable[[], int], arguments: Sequence[str]) -> int:
    """Ranks with the same command in the same folder would write over each other. The first does
    the work, and the others wait for its exit status. A rank with another command runs its own."""
    digest = hashlib.sha256(os.fsencode("\0".join(arguments))).hexdigest()[:16]
    claim = Path(f".pybop-{digest}.lock")
    try:
        file = claim.open("a+")
    except OSError as error:
        raise _no_lock(error) from error
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            print("pybop: another rank runs this command; one rank is enough", file=sys.stderr)
            fcntl.flock(file, fcntl.LOCK_SH)
            file.seek(0)
            return int(file.read() or 1)  # empty if that rank was killed
        except OSError as error:
            claim.unlink(missing_ok=True)
            raise _no_lock(error) from error
        file.seek(0)
        if finished := file.read():  # between the opening and the locking
            return int(finished)
        status = 1
        try:
            status = run()
        finally:
            # In this order, so that a later job never finds a status.
            claim.unlink(missing_ok=True)
            file.write(str(status))
            file.flush()
        return status


def _no_lock(error: OSError) -> OSError:
    return OSError(
        f"several ranks were started, and cannot lock a file in this folder ({error.strerror}) to "
        "keep from writing over each other; start one rank, with as many cores as it should use"
    )
