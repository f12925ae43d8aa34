# What Python needs of the kernel's constants, so that it keeps no copies.

INTERFACE_VERSION = core.PYBOP_INTERFACE_VERSION
MEMORY_WIDTH = core.PYBOP_MEMORY_WIDTH
TABLE_ORDER = core.TABLE_ORDER
MAX_MOMENTS = 2 * simd.MAX_DEPTH
ROW_PADDING = simd.ROW_PADDING
# The largest sizes of the learned terms.
LEARNED_LIMITS = {
    "functions": simd.MAX_RADIAL,
    "degree": simd.MAX_DEGREE,
    "channels": simd.MAX_CHANNELS,
    "inputs": learned.MAX_INPUTS,
    "cubic_inputs": learned.MAX_CUBIC_INPUTS,
    "graded_inputs": learned.MAX_GRADED_INPUTS,
    "hidden": simd.MAX_HIDDEN,
}
TERMS = tuple([core.pybop_term_names[k].decode() for k in range(PYBOP_TERMS)])
PROPERTIES = tuple([core.pybop_property_names[k].decode() for k in range(PYBOP_PROPERTIES)])
STATUSES = {
    "OK": core.PYBOP_OK,
    "NOT_CONVERGED": core.PYBOP_NOT_CONVERGED,
    "NOT_FINITE": core.PYBOP_NOT_FINITE,
    "OUTSIDE_BAND": core.PYBOP_OUTSIDE_BAND,
    "OVERSCREENED": core.PYBOP_OVERSCREENED,
    "TOO_DENSE": core.PYBOP_TOO_DENSE,
    "TOO_CLOSE": core.PYBOP_TOO_CLOSE,
    "BAD_POSITION": core.PYBOP_BAD_POSITION,
    "INTERRUPTED": core.PYBOP_INTERRUPTED,
    "NO_MEMORY": core.PYBOP_NO_MEMORY,
}
BANDWIDTHS = {
    "findeminemax": <int>core.FINDEMINEMAX,
    "averaged": <int>core.AVERAGED,
    "gershgorin": <int>core.GERSHGORIN,
    "azero": <int>core.AZERO,
    "lowest": <int>core.LOWEST,
    "highest": <int>core.HIGHEST,
    "avgan_maxbn": <int>core.AVGAN_MAXBN,
    "smooth": <int>core.SMOOTH,
    "beerpettifor": <int>core.BEERPETTIFOR,
}
# From the narrowest to the widest.
INSTRUCTION_SETS = {
    "portable": <int>simd.PORTABLE, "avx2": <int>simd.AVX2, "avx512": <int>simd.AVX512
}


def processor_count():
    return core.processor_count()


def supports(str instruction_set):
    return simd.is_supported(INSTRUCTION_SETS[instruction_set])
