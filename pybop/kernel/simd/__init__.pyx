"""The choice, at run time, among the inner loops of each instruction set."""

cdef extern from "simd/targets.h" nogil:
    bint processor_has "pybop::processor_has"(InstructionSet)
    BlockOps portable_ops "pybop::portable::block_ops"(int, bint, bint)
    BlockOps avx2_ops "pybop::avx2::block_ops"(int, bint, bint)
    BlockOps avx512_ops "pybop::avx512::block_ops"(int, bint, bint)
    DescriptorOps portable_descriptors "pybop::portable::descriptor_ops"(bint)
    DescriptorOps avx2_descriptors "pybop::avx2::descriptor_ops"(bint)
    DescriptorOps avx512_descriptors "pybop::avx512::descriptor_ops"(bint)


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


cdef DescriptorOps choose_descriptor_ops(
    InstructionSet instructions, bint single_precision
) noexcept nogil:
    if instructions == AVX512:
        return avx512_descriptors(single_precision)
    if instructions == AVX2:
        return avx2_descriptors(single_precision)
    return portable_descriptors(single_precision)
