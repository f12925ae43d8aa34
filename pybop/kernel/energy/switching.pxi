# The switching function, which takes a parting atom smoothly out of the electronic system. Without
# it, the damped expansion would leave the atom a bond energy of some tenths of an eV right up to
# the cut-off. It depends on the mean of b_1^2 over the atom's orbitals.

cdef double WEAK_B1 = 0.05  # eV; the switching starts below this rms b_1
# A local model's short expansion leaves more energy to remove, so it takes a longer way over it.
cdef double LOCAL_WEAK_B1 = 0.5
cdef double LONE_B1 = 1e-7  # eV; below this the atom has no electronic energy at all
# The atom's b_inf grows by up to this (eV) as it is switched off. The band of a parting dimer would
# otherwise become so narrow that no search could keep it on a shared Fermi level.
cdef double WIDENING = 1


cdef inline double mean_square_b1(const Species* species, const Spectrum* shells) noexcept nogil:
    """From the spectra of one spin; b_1 is the same for the other."""
    cdef double b1, total = 0
    cdef int shell
    for shell in range(species.shells):
        b1 = shells[shell].chain.b[1]
        total += (2 * species.momentum[shell] + 1) * b1 * b1
    return total / species.orbitals


cdef inline double widening_of(const Potential* potential) noexcept nogil:
    return 0 if potential.local else WIDENING


cdef inline double weak_square(const Potential* potential) noexcept nogil:
    return LOCAL_WEAK_B1 * LOCAL_WEAK_B1 if potential.local else WEAK_B1 * WEAK_B1


cdef inline double switching_of(const Potential* potential, double square_b1) noexcept nogil:
    cdef double deficit = max(0.0, 1 - square_b1 / weak_square(potential))
    return 1 - deficit * deficit * deficit


cdef inline double switching_slope(const Potential* potential, double square_b1) noexcept nogil:
    cdef double deficit = max(0.0, 1 - square_b1 / weak_square(potential))
    return 3 * deficit * deficit / weak_square(potential)
