"""Handing the energies and the atoms' properties to the host."""

from libc.math cimport isfinite
from libc.string cimport memset

from ..core cimport PYBOP_NOT_FINITE, PYBOP_TERMS, fail
from ..energy cimport AtomElectrons, switched, switched_term
from ..geometry cimport add_neighbour_forces, species_of
from ..learned cimport LEARNED_TERM, has_learned_terms


cdef void clear_result(size_t owned, pybop_result* result) noexcept nogil:
    if owned:
        memset(result.properties, 0, sizeof(double) * owned * PYBOP_PROPERTIES)
    memset(result.terms, 0, sizeof(result.terms))
    memset(result.virial, 0, sizeof(result.virial))
    result.fermi_level = result.residual = result.released = 0
    result.sweeps = 1


cdef void report_repulsion(const Repulsion* repulsion, pybop_result* result) noexcept nogil:
    cdef size_t atom
    cdef int term
    for term in range(PYBOP_TERMS):
        result.terms[term] += repulsion.terms[term]
    if result.energies:
        for atom in range(repulsion.energies.size()):
            result.energies[atom] += repulsion.energies[atom]


cdef void report_electrons(
    const Potential* potential, const Geometry* geometry, const Occupation* occupation,
    pybop_result* result, Failure* failure,
) noexcept nogil:
    cdef const AtomElectrons* own
    cdef double* properties
    cdef size_t index
    cdef double energy
    cdef int atom, term
    for index in range(geometry.atoms.size()):
        atom = geometry.atoms[index]
        own = &occupation.atoms[atom]
        for term in range(PYBOP_TERMS):
            energy = switched_term(own, term)
            result.terms[term] += energy
            if result.energies:
                result.energies[atom] += energy
        if not isfinite(own.energy):
            fail(failure, PYBOP_NOT_FINITE, atom, -1, 0, 0)
        properties = properties_of(result, atom)
        properties[PYBOP_CHARGE] -= own.switching * own.excess
        properties[PYBOP_MOMENT] = switched(own, own.moment, own.lone_moment)
        properties[PYBOP_LEVEL] = species_of(potential, geometry, atom).mean_level
        result.fermi_level += own.fermi_level


cdef void report_learned(
    const Potential* potential, const Geometry* geometry, const Learned* learned,
    pybop_result* result, Failure* failure,
) noexcept nogil:
    cdef size_t atom
    if not has_learned_terms(potential):
        return
    for atom in range(learned.energies.size()):
        result.terms[LEARNED_TERM] += learned.energies[atom]
        if result.energies:
            result.energies[atom] += learned.energies[atom]
        properties_of(result, atom)[PYBOP_GRADE] = learned.grades[atom]
        if not isfinite(learned.energies[atom]):
            fail(failure, PYBOP_NOT_FINITE, atom, -1, 0, 0)
    add_neighbour_forces(geometry, learned.gradients.data(), result, failure)
