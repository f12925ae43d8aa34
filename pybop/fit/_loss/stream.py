"""Work on many structures, a few at a time, so that its memory does not grow with their number."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from ...kernel import thread_count

Item = TypeVar("Item")
Result = TypeVar("Result")


def portions(items: Iterable[Item], size_of: Callable[[Item], int], size: int) -> list[list[Item]]:
    """Consecutive items, each portion closed as soon as their sizes add up to `size`."""
    found: list[list[Item]] = []
    filled = size
    for item in items:
        if filled >= size:
            found.append([])
            filled = 0
        found[-1].append(item)
        filled += size_of(item)
    return found


def in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """The results in the items' order, so that sums of them do not depend on the threads. Unlike
    `Executor.map`, it does not run ahead and pile up results."""
    threads = thread_count()
    waiting: deque[Future[Result]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) > threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
