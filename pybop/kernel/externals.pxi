# Declarations of the C++ that the kernel uses.

from libc.math cimport (
    INFINITY, M_PI, acos, cos, exp, fabs, fmax, fmin, hypot, isfinite, log, log1p, pow, sqrt,
)
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset
from libcpp.utility cimport pair

# Without `except +`: a failed allocation unwinds to `guarded`, and no call takes the GIL.
cdef extern from "<vector>" namespace "std" nogil:
    cdef cppclass vector[T]:
        T& operator[](size_t)
        T* data()
        size_t size()
        size_t capacity()
        void assign(size_t, const T&)
        void clear()
        void push_back(const T&)
        void resize(size_t)
        void swap(vector[T]&)

cdef extern from "<algorithm>" namespace "std" nogil:
    void sort[Iterator](Iterator, Iterator)

cdef extern from "kernel.h" nogil:
    enum:
        PYBOP_INTERFACE_VERSION, PYBOP_MEMORY_WIDTH
        PYBOP_OK, PYBOP_NOT_CONVERGED, PYBOP_NOT_FINITE, PYBOP_OUTSIDE_BAND, PYBOP_TOO_DENSE
        PYBOP_TOO_CLOSE, PYBOP_BAD_POSITION, PYBOP_INTERRUPTED, PYBOP_NO_MEMORY
        PYBOP_BOND, PYBOP_PROMOTION, PYBOP_IONIC, PYBOP_MAGNETIC
        PYBOP_PAIR, PYBOP_EMBEDDING, PYBOP_ENVIRONMENT, PYBOP_TERMS
        PYBOP_CHARGE, PYBOP_LEVEL, PYBOP_MOMENT, PYBOP_RESIDUAL, PYBOP_PROPERTIES

    ctypedef struct pybop_pair:
        int32_t first, second
        int32_t image[3]

    ctypedef struct pybop_system:
        int owned, sites
        const double* positions
        const int* elements
        double cell[3][3]
        int64_t pair_count
        const pybop_pair* pairs
        const double* start_moments
        double* memory
        int follows, threads

    ctypedef struct pybop_host:
        void* context
        void (*copy_to_ghosts)(void*, double*, int) noexcept nogil
        void (*sum_from_ghosts)(void*, double*, int) noexcept nogil
        void (*sum_over_ranks)(void*, double*, int) noexcept nogil
        void (*max_over_ranks)(void*, double*, int) noexcept nogil
        int (*interrupted)(void*) noexcept nogil

    ctypedef struct pybop_result:
        double* forces
        double* energies
        double* virials
        double* properties
        double terms[PYBOP_TERMS]
        double virial[6]
        double fermi_level, residual
        int sweeps
        int culprits[2]
        double measured, limit

cdef extern from "runtime.h" namespace "pybop" nogil:
    cdef cppclass Buffer:
        char* reserve(size_t)
        char* zeros(size_t)
        char* data()
        size_t size()

    void in_parallel(int, void (*)(void*, int) noexcept nogil, void*)
    int guarded(int (*)(void*) noexcept nogil, void*, int)

cdef extern from "<atomic>" namespace "std" nogil:
    cdef cppclass atomic[T]:
        T load()
        void store(T)

cdef extern from "blocks.h" namespace "pybop" nogil:
    enum:
        LANES, MAX_DEPTH, MAX_TERMS, OUTSIDE, EDGE_PADDING

    enum InstructionSet:
        pass

    struct Cluster:
        int depth
        int within[MAX_DEPTH + 1]
        const int32_t* nodes
        const double* levels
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
        void (*outer)(
            const Cluster&, const Krylov*, int, bint, const int32_t*, void*
        ) noexcept nogil

    int packed_index(int, int)
    bint supported(InstructionSet)
    BlockOps block_ops(InstructionSet, int, bint, bint)
