# A model as the kernel sees it: numbers per element, and spline tables per pair of elements.

cdef enum:
    MAX_SHELLS = 3
    MAX_ORBITALS = 9
    MAX_INTEGRALS = 14
    TABLE_ORDER = 8  # coefficients per interval

cdef enum Bandwidth:
    FINDEMINEMAX, AVERAGED, GERSHGORIN, AZERO, LOWEST, HIGHEST, AVGAN_MAXBN, SMOOTH, BEERPETTIFOR

cdef struct Species:
    int identity  # the same for one chemical element in every model
    int shells, orbitals
    int momentum[MAX_SHELLS]
    int first_orbital[MAX_SHELLS]
    double level[MAX_SHELLS]
    double free_electrons[MAX_SHELLS]
    double orbital_level[MAX_ORBITALS]
    double mean_level, jii, stoner, free_energy

# Turns an atom's summed density into offset + factor * density^power.
cdef struct Outer:
    double offset, factor, power

# A point of the numerical method's contour, relative to the Fermi level, and its weights.
cdef struct ContourPoint:
    double complex energy, electrons, density, potential


cdef cppclass Table:
    # Columns: the bond integrals, the pair repulsion, one density per embedding, then density,
    # amplitude and range per environment term. Cut-offs are included.
    int columns, integrals
    int column_of[3][3][3]  # by the two angular momenta and |m|
    double closest, bond_cutoff, repulsion_cutoff, cutoff
    vector[double] knots
    vector[double] coefficients  # (intervals, columns, TABLE_ORDER), in powers of t in [-1, 1]
    vector[int] first_interval  # per bin of a uniform grid in distance
    double bins_per_length


cdef cppclass Potential:
    vector[Species] species
    vector[Table] tables  # (first element, second element)
    int embeddings, environments
    vector[Outer] outers  # (embeddings + environments, elements)
    int moments, depth, order, spins, max_shells
    Bandwidth bandwidth
    vector[double] damping  # (order + 1)
    vector[double] reciprocals  # 1 / k
    vector[ContourPoint] contour
    double kt  # 0 for the analytic method
    int max_sweeps
    double tolerance
    bint fast, neutral
    double bond_cutoff, largest_jii
    BlockOps ops[2]  # by precision

cdef enum:  # precisions
    DOUBLE, SINGLE


cdef inline Table* table_of(Potential* potential, int first, int second) noexcept nogil:
    return &potential.tables[first * potential.species.size() + second]


cdef inline void look_up(
    Table* table, double distance, int first, int count, double* values, double* slopes
) noexcept nogil:
    """Values and slopes of `count` columns, for closest <= distance < cutoff."""
    cdef int interval = table.first_interval[<int>(distance * table.bins_per_length)]
    while distance >= table.knots[interval + 1]:
        interval += 1
    cdef double scale = 2 / (table.knots[interval + 1] - table.knots[interval])
    cdef double t = (distance - table.knots[interval]) * scale - 1
    cdef double* coefficient = &table.coefficients[(interval * table.columns + first) * TABLE_ORDER]
    cdef double value, slope
    cdef int column, power
    for column in range(count):
        value = coefficient[TABLE_ORDER - 1]
        slope = 0
        for power in range(TABLE_ORDER - 2, -1, -1):
            slope = slope * t + value
            value = value * t + coefficient[power]
        values[column] = value
        slopes[column] = slope * scale
        coefficient += TABLE_ORDER
