"""pybop's Python as a child of one LAMMPS rank. src/python_in_child.cpp starts it."""

import ctypes
import sys

from ._bridge import call


def serve(relay_library: str) -> None:
    """Answer requests until LAMMPS ends. The library evaluates the kernel in between."""
    relay = ctypes.CDLL(relay_library)
    relay.pair_bop_request.restype = ctypes.c_void_p
    length = ctypes.c_size_t()
    while address := relay.pair_bop_request(ctypes.byref(length)):
        answer = call(ctypes.string_at(address, length.value))
        relay.pair_bop_answer(answer, ctypes.c_size_t(len(answer)))


if __name__ == "__main__":
    serve(sys.argv[1])
