"""The choice, at run time, among the block products of each instruction set."""

cdef extern from "simd/targets.h" nogil:
    bint processor_has "pybop::processor_has"(InstructionSet)
    BlockOps portable_ops "pybop::portable::block_ops"(int, bint, bint)
    BlockOps avx2_ops "pybop::avx2::block_ops"(int, bint, bint)
    BlockOps avx512_ops "pybop::avx512::block_ops"(int, bint, bint)


cdef bint is_supported(InstructionSet instructions) noexcept nogil:
    return processor_has(instructions)


cdef BlockOps choose_block_ops(
    InstructionSet instructions, int orbitals, bint symmetric, bint single_precision
) noexcept nogil:
    if instructions == AVX512:
        return avx512_ops(orbitals, symmetric, single_precision)
    if instructions == AVX2:
        return avx2_ops(orbitals, symmetric, single_precision)
    return portable_ops(orbitals, symmetric, single_precision)
