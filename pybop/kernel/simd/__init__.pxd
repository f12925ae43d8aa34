# The vectorised inner loops. The headers document these declarations.

from libc.stdint cimport int32_t, int64_t, uint64_t


cdef extern from "simd/blocks.h" namespace "pybop" nogil:
    enum:
        LANES, MAX_DEPTH, MAX_TERMS, OUTSIDE, EDGE_PADDING
    int marks_per_member(int depth) noexcept

    enum InstructionSet:
        PORTABLE, AVX2, AVX512

    struct Cluster:
        int depth
        bint turns
        int within[MAX_DEPTH + 1]
        const int32_t* nodes
        int32_t* marks
        int32_t* others
        int32_t* blocks

    struct Graph:
        const int32_t* starts
        const int32_t* others
        const int32_t* blocks
        const int32_t* member_of

    struct Term:
        const void* field
        int hops
        double weights[LANES]

    struct Combination:
        void* out
        const void* source "in"
        int out_hops
        int source_hops "in_hops"
        const double* levels
        const double* shift
        int term_count
        Term terms[MAX_TERMS]
        double* norms
        double* overlaps

    struct Krylov:
        void* forward[MAX_DEPTH + 2]
        void* adjoint[MAX_DEPTH + 2]
        double turn_weights[LANES]

    struct BlockOps:
        int rows
        bint symmetric
        int stride
        void (*link)(Cluster&, const Graph&) noexcept nogil
        void (*combine)(const Cluster&, const void*, const Combination&) noexcept nogil
        void (*overlap)(const void*, const void*, const double*, int, double*) noexcept nogil
        void (*outer)(const Cluster&, const Krylov*, int, const int32_t*, void*) noexcept nogil


cdef extern from "simd/d_bonds.h" namespace "pybop" nogil:
    struct Pair:
        int32_t first, second
        int64_t key_step
        double vector[3]
        double distance

    struct DBonds:
        const Pair* pairs
        const int32_t* pair_of
        const double* integrals
        const int32_t* chosen
        int count

    struct DBondOps:
        void (*blocks)(const DBonds&, double*, float*, double*) noexcept nogil
        void (*adjoint)(const DBonds&, const double*, double*, double*) noexcept nogil


cdef extern from "simd/descriptors.h" namespace "pybop" nogil:
    enum:
        MAX_DEGREE, MAX_CHANNELS, MAX_RADIAL, ROW_PADDING

    struct Neighbour:
        int32_t site, element
        double vector[3]

    struct RadialBasis:
        double cutoff, midpoint
        int size

    struct DescriptorSizes:
        RadialBasis radial, angular
        int elements, degree, channels
        int descriptors, projections

    struct DescriptorJob:
        const DescriptorSizes* sizes
        const void* channel_weights
        const void* projection
        const void* transposed
        const int32_t* atoms
        int count
        const int64_t* starts
        const Neighbour* neighbours
        int most_neighbours
        void* scratch

    struct DescriptorOps:
        int lanes
        size_t (*scratch_bytes)(const DescriptorSizes&, int) noexcept nogil
        void (*project)(const DescriptorJob&, double*) noexcept nogil
        void (*project_adjoint)(const DescriptorJob&, const double*, double*) noexcept nogil
        void (*multiply)(const double*, const double*, int, int, bint, double*) noexcept nogil


cdef extern from "simd/network.h" namespace "pybop" nogil:
    enum:
        CHANNELS, CHAIN_INPUTS, MAX_HIDDEN

    struct Network:
        int elements, basis, hidden
        const double* lengths
        const void* radial
        const void* first
        const void* first_back
        const void* second
        const void* second_back
        const void* biases
        const void* output
        const void* whitening
        const void* coordination
        double lone_energy

    struct NetworkAtom:
        const Neighbour* neighbours
        int count
        double chain[CHAIN_INPUTS]
        double energy, grade
        double by_chain[CHAIN_INPUTS]
        double* gradients

    struct NetworkOps:
        size_t (*scratch_bytes)(const Network&, const NetworkAtom*, int) noexcept nogil
        void (*evaluate)(const Network&, NetworkAtom*, int, void*) noexcept nogil


cdef extern from "simd/floor.h" namespace "pybop" nogil:
    enum:
        MAX_GROUP, MAX_FLOOR_ORDER

    struct Floor:
        double electrons, smoothing
        int order
        const double* damping
        const double* reciprocals

    struct FloorAtom:
        double a[3]
        double b[3]
        double energy, fermi_level
        double by_a[3]
        double by_b[3]

    struct FloorOps:
        bint (*evaluate)(const Floor&, FloorAtom*, int) noexcept nogil


cdef extern from "simd/five_moments.h" namespace "pybop" nogil:
    enum:
        FOLDED, BOND_RUN, MAX_EDGES, EDGE_RUN

    struct PaddedGraph:
        int32_t nowhere
        const int32_t* starts
        const int32_t* others
        const int32_t* bonds
        const double* levels
        int32_t* stamps
        int32_t first_stamp

    struct Member:
        uint64_t earlier, all
        const int32_t* others
        const int32_t* targets
        int32_t node

    struct TwoHops:
        int inner, count
        Member* members

    struct FiveMomentOps:
        size_t kept_bytes, scratch_bytes
        void (*link)(PaddedGraph&, int, int32_t*, TwoHops&) noexcept nogil
        void (*fold)(const DBonds&, void*) noexcept nogil
        void (*fold_adjoint)(const DBonds&, const void*, double*, double*) noexcept nogil
        void (*find_slopes)(const DBonds&, const double*, void*) noexcept nogil
        void (*moments)(const TwoHops&, const void*, void*, void*, double*) noexcept nogil
        void (*adjoint)(
            const TwoHops&, const void*, void*, void*, const double*, void*
        ) noexcept nogil
        void (*follow_edges)(
            const Member&, uint64_t, const void*, void*, void*, double*
        ) noexcept nogil


cdef bint is_supported(InstructionSet instructions) noexcept nogil

# For atoms of at most so many orbitals. Blocks are `symmetric` if all atoms have a d shell alone.
cdef BlockOps choose_block_ops(
    InstructionSet instructions, int orbitals, bint symmetric, bint single_precision
) noexcept nogil

cdef DBondOps choose_d_bond_ops(InstructionSet instructions) noexcept nogil

cdef DescriptorOps choose_descriptor_ops(
    InstructionSet instructions, bint single_precision
) noexcept nogil

cdef FiveMomentOps choose_five_moment_ops(
    InstructionSet instructions, bint single_precision
) noexcept nogil

cdef FloorOps choose_floor_ops(InstructionSet instructions) noexcept nogil

cdef NetworkOps choose_network_ops(
    InstructionSet instructions, bint single_precision
) noexcept nogil
