# The learned terms. pybop/model/_learned states their formulas. This room writes the Learned.
#
# With a polynomial they come in three steps: the neighbours' share of the inputs, then within each
# sweep the energy from the inputs and the chain, and at the end the gradients by the neighbours.
# The descriptors (neighbours.pxi, chain_descriptors.pxi), the readout (polynomial.pxi) and the
# grade (grade.pxi) know nothing of one another. They meet in atom_energy.pxi, through the inputs.
#
# A network (network.pxi) belongs to a local model, which has one sweep, so it does all within that.

from libc.stdint cimport int32_t

from ..core cimport Buffer, Grading, Polynomial, Potential, Species, pybop_host, vector
from ..geometry cimport Geometry
from ..simd cimport ROW_PADDING, DescriptorOps
from ..spectrum cimport AtomEnergy, Chain

cdef extern from "core/kernel.h":
    enum:
        LEARNED_TERM "PYBOP_LEARNED"

cdef enum:
    MAX_INPUTS = 48
    MAX_CUBIC_INPUTS = 24
    MAX_GRADED_INPUTS = 15
    # Of arrays, with room for the padding:
    INPUT_SIZE = MAX_INPUTS + ROW_PADDING
    FEATURE_SIZE = (MAX_GRADED_INPUTS + 1) * (MAX_GRADED_INPUTS + 2) // 2 + ROW_PADDING


# Without learned terms, all of it stays empty, and the functions that write it do nothing.
cdef cppclass Learned:
    # (owned, padded inputs + 1): the neighbours' share of each input, and of the linear energy
    vector[double] projections, by_projection
    vector[double] energies, grades  # (owned), as of the last sweep
    vector[double] gradients  # (neighbours, 3)
    vector[int32_t] by_element  # the Geometry's atoms
    vector[Buffer] scratch  # (threads)


cdef inline bint has_polynomial(const Potential* potential) noexcept nogil:
    return potential.learned.species.size() > 0


cdef inline bint has_learned_terms(const Potential* potential) noexcept nogil:
    return has_polynomial(potential) or potential.networks.species.size() > 0


# ---- The descriptors

# It also makes room for all that the later steps write.
cdef void project_neighbours(
    const Potential* potential, const Geometry* geometry, Learned* out
) noexcept nogil

# From `by_projection`, as the last sweep left it.
cdef void find_neighbour_gradients(
    const Potential* potential, const Geometry* geometry, Learned* out
) noexcept nogil


# ---- The readout

# The energy in eV. Sets `by_input`. After the inputs comes the energy that is linear in the
# descriptors.
cdef double read_out(
    const DescriptorOps* ops, const Polynomial* polynomial, const double* inputs, double* by_input
) noexcept nogil


# ---- The grade

# The length of the `whitened` monomials of the inputs, which it sets too: (FEATURE_SIZE).
cdef double grade_of(
    const DescriptorOps* ops, const Grading* grading, const double* inputs, double* whitened
) noexcept nogil

# Adds `scale` times the gradient of half the squared grade.
cdef void grade_adjoint(
    const DescriptorOps* ops, const Grading* grading, const double* inputs, const double* whitened,
    double scale, double* by_input,
) noexcept nogil

cdef struct Fade:
    double factor, slope  # of the energy, and its derivative by the grade

cdef Fade fade_at(const Grading* grading, double grade) noexcept nogil


# ---- All three together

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
