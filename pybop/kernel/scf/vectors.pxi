# Vectors with one number for each owned atom and spin, spread across the ranks.


cdef inline size_t level_count(const Problem* problem) noexcept nogil:
    return <size_t>problem.geometry.owned * problem.potential.spins


cdef inline double dot(const Problem* problem, const double* a, const double* b) noexcept nogil:
    return dot_over_ranks(problem.host, a, b, level_count(problem))


cdef inline void add_multiple(
    vector[double]& target, double factor, const double* values
) noexcept nogil:
    cdef size_t index
    for index in range(target.size()):
        target[index] += factor * values[index]


cdef inline double positive_dos(const AtomElectrons* atom, int spin) noexcept nogil:
    """The density of states at the Fermi level, which a truncated expansion can make negative."""
    return atom.switching * max(atom.spin_dos[spin], 0.0)
