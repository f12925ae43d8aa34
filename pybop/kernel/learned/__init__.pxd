# The learned terms. pybop/model/_learned_energy.py states their formulas. They come in three steps:
# the neighbours' share of the inputs, then within each sweep the energy from the inputs and the
# chain, and at the end the gradients by the neighbours. This room writes the Learned.

from libc.stdint cimport int32_t

from ..core cimport Buffer, Potential, Species, pybop_host, vector
from ..geometry cimport Geometry
from ..spectrum cimport AtomEnergy, Chain

cdef extern from "core/kernel.h":
    enum:
        LEARNED_TERM "PYBOP_LEARNED"

cdef enum:
    MAX_INPUTS = 48
    MAX_CUBIC_INPUTS = 24
    MAX_GRADED_INPUTS = 15


# Without learned terms, all of it stays empty.
cdef cppclass Learned:
    # (owned, padded inputs + 1): the neighbours' share of each input, and of the linear energy
    vector[double] projections, by_projection
    vector[double] energies, grades  # (owned), as of the last sweep
    vector[double] gradients  # (neighbours, 3)
    vector[int32_t] by_element  # the Geometry's atoms
    vector[Buffer] scratch  # (threads)


cdef inline bint has_learned_terms(const Potential* potential) noexcept nogil:
    return potential.learned.species.size() > 0


cdef void project_neighbours(
    const Potential* potential, const Geometry* geometry, Learned* out
) noexcept nogil

# From `by_projection`, as the last sweep left it.
cdef void find_neighbour_gradients(
    const Potential* potential, const Geometry* geometry, Learned* out
) noexcept nogil


cdef struct LearnedAtom:
    double energy, grade

# One atom. `chains` are (spins, shells). Adds to `by_chain`, and sets `by_projection`.
cdef LearnedAtom learned_energy(
    const Potential* potential, int element, const Chain* chains, const double* projections,
    Chain* by_chain, double* by_projection,
) noexcept nogil


# The state of the AtomEnergy that adds the learned terms to another.
cdef struct LearnedEnergy:
    const Potential* potential
    const Geometry* geometry
    AtomEnergy floor
    Learned* out

# It points to `state`. Without learned terms it is just the `floor`.
cdef AtomEnergy add_learned_terms(LearnedEnergy* state) noexcept nogil

# Over all ranks.
cdef double total_learned_energy(
    const Potential* potential, const pybop_host* host, const Learned* learned
) noexcept nogil
