"""The choice, at run time, among the inner loops of each instruction set."""

cdef extern from "simd/targets.h" namespace "pybop" nogil:
    bint processor_has(InstructionSet)
    BlockOps block_ops(InstructionSet, int, bint, bint)
    DBondOps d_bond_ops(InstructionSet)
    DescriptorOps descriptor_ops(InstructionSet, bint)
    FiveMomentOps five_moment_ops(InstructionSet, bint)
    FloorOps floor_ops(InstructionSet)
    NetworkOps network_ops(InstructionSet, bint)


cdef bint is_supported(InstructionSet instructions) noexcept nogil:
    return processor_has(instructions)


cdef BlockOps choose_block_ops(
    InstructionSet instructions, int orbitals, bint symmetric, bint single_precision
) noexcept nogil:
    return block_ops(instructions, orbitals, symmetric, single_precision)


cdef DBondOps choose_d_bond_ops(InstructionSet instructions) noexcept nogil:
    return d_bond_ops(instructions)


cdef DescriptorOps choose_descriptor_ops(
    InstructionSet instructions, bint single_precision
) noexcept nogil:
    return descriptor_ops(instructions, single_precision)


cdef FiveMomentOps choose_five_moment_ops(
    InstructionSet instructions, bint single_precision
) noexcept nogil:
    return five_moment_ops(instructions, single_precision)


cdef FloorOps choose_floor_ops(InstructionSet instructions) noexcept nogil:
    return floor_ops(instructions)


cdef NetworkOps choose_network_ops(
    InstructionSet instructions, bint single_precision
) noexcept nogil:
    return network_ops(instructions, single_precision)
