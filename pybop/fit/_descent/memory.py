"""Keeps a step's working memory from going back to the system after each step."""

import ctypes

# The numbers of glibc's settings, from <malloc.h>.
_TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -4, -8
_KEPT = 2**30  # bytes


def keep_freed_memory() -> None:
    """XLA asks for some 0.1 MB an atom in each step. glibc would map so large a block anew each
    time, and the page faults took 40 % of a step. Only its first arena can hold such blocks, so
    this must come before JAX starts its threads. Other C libraries have no such settings."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        for setting, value in (_MMAP_MAX, 0), (_TRIM_THRESHOLD, _KEPT), (_ARENA_MAX, 1):
            mallopt(setting, value)
