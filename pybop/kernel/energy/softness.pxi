# An atom's softness is -dN/d(own level). It only steers the search for the levels, so these
# estimates change the number of sweeps and not the result.

cdef double LEAST_SOFTNESS = 0.08  # per state and energy scale; a metal has about 0.3
cdef double BROADENING = 0.05  # of b_inf: about the finest feature that the damping leaves


cdef double energy_scale(const Spectrum* spectrum) noexcept nogil:
    return max(spectrum.chain.b[1], BROADENING * spectrum.band.b_inf)


cdef double bounded_softness(
    const Potential* potential, const Species* species, const Spectra* spectra, int atom, int spin
) noexcept nogil:
    cdef int64_t index, first = spectrum_index(potential, atom, spin, 0)
    cdef const Spectrum* spectrum
    cdef double total = 0, least = INFINITY
    for index in range(first, first + species.shells):
        spectrum = &spectra.spectra[index]
        total += spectra.softness[index]
        least = min(least, LEAST_SOFTNESS * spectrum.states / energy_scale(spectrum))
    return max(total, least)


cdef double relative_softness(
    const Potential* potential, const Species* species, const Spectra* spectra, int atom
) noexcept nogil:
    cdef double total = 0
    cdef int64_t index
    cdef int spin, shell
    for spin in range(potential.spins):
        for shell in range(species.shells):
            index = spectrum_index(potential, atom, spin, shell)
            total += spectra.softness[index] * energy_scale(&spectra.spectra[index])
    return total / (2 * species.orbitals)
