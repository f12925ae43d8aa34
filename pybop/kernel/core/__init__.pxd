# What every room shares: the host's interface, the potential, threads, ranks and failures.

from libc.stdint cimport int32_t, int64_t

from ..simd cimport (
    BlockOps, DBondOps, DescriptorOps, DescriptorSizes, FiveMomentOps, FloorOps, Network,
    NetworkOps,
)


# Declared without `except +`: a failed allocation unwinds to `guarded`, and no call takes the GIL.
cdef extern from "<vector>" namespace "std" nogil:
    cdef cppclass vector[T]:
        T& operator[](size_t)
        T* data()
        size_t size()
        void assign(size_t, const T&)
        void clear()
        void push_back(const T&)
        void resize(size_t)
        void swap(vector[T]&)

cdef extern from "core/runtime.h" namespace "pybop" nogil:
    cdef cppclass Buffer:
        char* reserve(size_t)
        char* zeros(size_t)
        char* data()

    void in_parallel(int, void (*)(void*, int) noexcept nogil, void*)
    int processor_count()
    int guarded(int (*)(void*) noexcept nogil, void*, int)

cdef extern from "core/kernel.h" nogil:
    enum:
        PYBOP_INTERFACE_VERSION, PYBOP_MEMORY_WIDTH
        PYBOP_OK, PYBOP_NOT_CONVERGED, PYBOP_NOT_FINITE, PYBOP_OUTSIDE_BAND, PYBOP_TOO_DENSE
        PYBOP_TOO_CLOSE, PYBOP_BAD_POSITION, PYBOP_INTERRUPTED, PYBOP_NO_MEMORY
        PYBOP_OVERSCREENED
        PYBOP_TERMS, PYBOP_PROPERTIES

    const char* pybop_term_names[PYBOP_TERMS]
    const char* pybop_property_names[PYBOP_PROPERTIES]

    ctypedef struct pybop_system:
        int owned, sites
        const int* elements
        const double* positions
        const int* site_of
        const int32_t* images
        const int* neighbour_counts
        const int* const* neighbours
        int index_mask
        const double* start_moments
        const double* axes
        int follows_moments
        double* memory
        double step_ratio
        const double* moves
        double strain[6]
        const double* coulomb_matrix
        int threads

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
        double* centroid_virials
        double* properties
        double* axes
        double* torques
        double terms[PYBOP_TERMS]
        double virial[6]
        double fermi_level, residual, released
        double sweeps
        int culprits[2]
        double measured, limit


# ---- The potential: numbers for each element, and tables for each pair of elements.
# bindings/loading.pxi writes it once, and no evaluation changes it. Only bindings/jacobians.pxi
# lowers its moments for a while.

cdef enum:
    MAX_SPINS = 2
    MAX_SHELLS = 3  # s, p and d
    MAX_ORBITALS = 9
    MAX_CHAINS = MAX_SPINS * MAX_SHELLS  # of one atom
    TABLE_ORDER = 8  # coefficients of a table's polynomial in one interval

cdef enum:  # precisions
    DOUBLE, SINGLE

cdef enum Bandwidth:
    FINDEMINEMAX, AVERAGED, GERSHGORIN, AZERO, LOWEST, HIGHEST, AVGAN_MAXBN, SMOOTH, BEERPETTIFOR

cdef struct Species:
    int identity  # the same for one chemical element in every model
    int shells, orbitals
    int momentum[MAX_SHELLS]  # l
    int first_orbital[MAX_SHELLS]
    double level[MAX_SHELLS]  # of the free atom, eV
    double free_electrons[MAX_SHELLS]
    double orbital_level[MAX_ORBITALS]
    double mean_level  # over the orbitals
    double jii, stoner  # eV
    double stoner_window  # eV; see energy/onsite.pxi
    double free_moment  # of the lone atom, by Hund's rule
    double free_energy  # of the lone atom at the electronic temperature

# F(density) = offset + factor * density^power
cdef struct EmbeddingFunction:
    double offset, factor, power

# A point of the numerical method's contour, relative to the Fermi level, and its weights in the
# integrals for the electrons, the density of states and the grand potential.
cdef struct ContourPoint:
    double complex energy, electrons, dos, grand_potential


# The radial functions of an ordered pair of elements, as piecewise polynomials that include the
# cut-offs. The columns are the bond integrals, the pair repulsion, one density for each embedding,
# and then a density, an amplitude and a range for each environment term.
cdef cppclass Table:
    int columns, integrals
    int column_of[3][3][3]  # of an integral, by its two angular momenta and |m|
    double closest, bond_cutoff, repulsion_cutoff, cutoff  # A
    double learned_cutoff  # A, of this pair's part in the learned terms
    vector[double] knots
    vector[double] scales  # (intervals): dt/d(distance)
    vector[double] coefficients  # (intervals, columns, TABLE_ORDER), in powers of t in [-1, 1]
    vector[int] first_interval  # for each bin of a uniform grid in distance
    double bins_per_length


# The learned terms of one element, laid out by _compile_learned.py, which has the shapes. First,
# from its descriptors to the inputs of the other two records.
cdef cppclass DescriptorWeights:
    Buffer channel_weights, projection, transposed  # in the precision of the DescriptorOps
    Buffer from_chain, to_chain  # a matrix and its transpose, in panels
    vector[double] biases


# From the inputs to the energy.
cdef cppclass Polynomial:
    int inputs, cubic_inputs
    vector[double] linear
    Buffer quadratic, cubic  # in panels
    double lone_energy  # eV


# From the first inputs to the grade.
cdef cppclass Grading:
    int inputs
    Buffer whitening, transposed  # in panels
    double fade_start, fade_end  # grades


cdef cppclass LearnedSpecies:
    DescriptorWeights descriptors
    Polynomial readout
    Grading grading


cdef cppclass LearnedTerms:
    vector[LearnedSpecies] species  # empty unless the model's readout is a polynomial
    DescriptorSizes sizes
    DescriptorOps ops


cdef cppclass Networks:
    vector[Network] species  # empty unless the model's readout is a network
    vector[Buffer] arrays  # that they point to
    NetworkOps ops


cdef cppclass Potential:
    vector[Species] species
    vector[Table] tables  # (first element, second element)
    vector[Table] coulomb_tables, screening_tables  # likewise, or empty
    int max_shells, max_integrals  # of any element, and of any pair
    double bond_cutoff, table_cutoff, learned_cutoff  # A, the longest of any pair of elements
    int embeddings, environments
    vector[EmbeddingFunction] embedding_functions  # (embeddings + environments, elements)
    LearnedTerms learned
    Networks networks
    double weak_coupling  # eV; the descriptors of a chain fade below this b_1

    int moments, spins
    int depth  # moments // 2: the hops from an atom to the far end of its paths
    Bandwidth bandwidth
    bint weighted_terminator
    int order  # of the Chebyshev expansion
    vector[double] damping  # (order + 1)
    vector[double] reciprocals  # 1 / k
    double kt  # eV; 0 for the analytic method
    vector[ContourPoint] contour

    bint local  # each atom is filled to its own electron count, and no level moves
    int max_sweeps
    double tolerance  # `scftol`
    bint fast, neutral
    bint coulomb  # between atoms, by its tables or by the host's matrix
    BlockOps ops[2]  # by precision
    # For symmetric blocks:
    DBondOps d_bonds
    FiveMomentOps five_moments[2]  # by precision
    FloorOps floor


cdef inline const Table* table_of(const Potential* potential, int first, int second) noexcept nogil:
    return &potential.tables[first * potential.species.size() + second]


# A distance's place in a table.
cdef struct TablePlace:
    const double* coefficients  # (columns, TABLE_ORDER)
    double t, scale  # the second is dt/d(distance)


cdef inline void find_place(const Table* table, double distance, TablePlace* out) noexcept nogil:
    """From `closest` up to the longer cut-off of the bond and the repulsion."""
    cdef int interval = table.first_interval[<int>(distance * table.bins_per_length)]
    while distance >= table.knots[interval + 1]:
        interval += 1
    out.scale = table.scales[interval]
    out.t = (distance - table.knots[interval]) * out.scale - 1
    out.coefficients = &table.coefficients[interval * table.columns * TABLE_ORDER]


cdef inline double value_at(const TablePlace* place, int column) noexcept nogil:
    """The even and the odd powers have a sum each, which halves the wait."""
    cdef const double* c = place.coefficients + column * TABLE_ORDER
    cdef double square = place.t * place.t
    cdef double even = c[0] + square * (c[2] + square * (c[4] + square * c[6]))
    return even + place.t * (c[1] + square * (c[3] + square * (c[5] + square * c[7])))


cdef inline double slope_at(const TablePlace* place, int column) noexcept nogil:
    cdef const double* c = place.coefficients + column * TABLE_ORDER
    cdef double square = place.t * place.t
    cdef double odd = c[1] + square * (3 * c[3] + square * (5 * c[5] + square * (7 * c[7])))
    return place.scale * (odd + 2 * place.t * (c[2] + square * (2 * c[4] + square * (3 * c[6]))))


cdef inline void look_up(
    const Table* table, double distance, int first, int count, double* values, double* slopes
) noexcept nogil:
    """Values and slopes of `count` columns from `first` on."""
    cdef TablePlace place
    cdef int column
    find_place(table, distance, &place)
    for column in range(count):
        values[column] = value_at(&place, first + column)
        slopes[column] = slope_at(&place, first + column)


# ---- Vectors and threads

cdef inline double dot3(const double* a, const double* b) noexcept nogil:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


cdef inline void set3(double* out, double x, double y, double z) noexcept nogil:
    out[0] = x
    out[1] = y
    out[2] = z


cdef inline void cross3(const double* a, const double* b, double* out) noexcept nogil:
    set3(out, a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


cdef inline int64_t share_start(int64_t count, int thread, int threads) noexcept nogil:
    """Where a thread's even share of `count` items starts."""
    return count * thread // threads


# ---- Ranks. A function that takes the host is collective: every rank must call it, in one order.

cdef inline void copy_to_ghosts(const pybop_host* host, double* values, int width) noexcept nogil:
    if host.copy_to_ghosts:
        host.copy_to_ghosts(host.context, values, width)


cdef inline void sum_from_ghosts(const pybop_host* host, double* values, int width) noexcept nogil:
    if host.sum_from_ghosts:
        host.sum_from_ghosts(host.context, values, width)


cdef inline void sum_over_ranks(const pybop_host* host, double* values, int count) noexcept nogil:
    if host.sum_over_ranks:
        host.sum_over_ranks(host.context, values, count)


cdef inline void max_over_ranks(const pybop_host* host, double* values, int count) noexcept nogil:
    if host.max_over_ranks:
        host.max_over_ranks(host.context, values, count)


# For (sites, 3), which is more than one exchange carries.
cdef void copy_vectors_to_ghosts(const pybop_host* host, vector[double]& values) noexcept nogil
cdef void sum_vectors_from_ghosts(const pybop_host* host, vector[double]& values) noexcept nogil

cdef double dot_over_ranks(
    const pybop_host* host, const double* a, const double* b, size_t count
) noexcept nogil


# ---- Failures. A higher status is a graver one, and the first of the gravest is reported.

cdef struct Failure:
    int status
    int culprits[2]  # sites, or -1
    double measured, limit  # the quantity at fault, and its bound

cdef void clear_failure(Failure* failure) noexcept nogil

cdef void fail(
    Failure* failure, int status, int first, int second, double measured, double limit
) noexcept nogil

cdef void merge_failure(Failure* failure, const Failure* other) noexcept nogil

# Afterwards all ranks hold the same status.
cdef bint failed_on_any_rank(const pybop_host* host, Failure* failure) noexcept nogil
