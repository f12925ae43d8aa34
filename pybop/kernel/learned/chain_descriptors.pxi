# b_1, a_1 - a_0, b_2, a_2 - a_0 ..., damped where b_1 is small, and averaged over spins and
# orbitals. None changes if all levels move alike.


cdef inline double undamped(const Chain* chain, int place) noexcept nogil:
    return chain.a[place // 2 + 1] - chain.a[0] if place % 2 else chain.b[place // 2 + 1]


cdef inline double share_of_chain(
    const Potential* potential, const Species* species, int index
) noexcept nogil:
    cdef double orbitals = 2 * species.momentum[index % species.shells] + 1
    return orbitals / (species.orbitals * potential.spins)


cdef void describe_chains(
    const Potential* potential, const Species* species, const Chain* chains, double* out
) noexcept nogil:
    cdef double square, weight, weak = potential.weak_coupling
    cdef int index, place
    memset(out, 0, (potential.moments - 1) * sizeof(double))
    for index in range(potential.spins * species.shells):
        square = chains[index].b[1] * chains[index].b[1]
        weight = share_of_chain(potential, species, index) * square / (square + weak * weak)
        for place in range(potential.moments - 1):
            out[place] += weight * undamped(&chains[index], place)


cdef void describe_chains_adjoint(
    const Potential* potential, const Species* species, const Chain* chains,
    const double* by_descriptor, Chain* out,
) noexcept nogil:
    """Adds to `out`."""
    cdef double b1, share, inverse, part, by_damping, weak = potential.weak_coupling
    cdef int index, place
    for index in range(potential.spins * species.shells):
        b1, share = chains[index].b[1], share_of_chain(potential, species, index)
        inverse, by_damping = 1 / (b1 * b1 + weak * weak), 0
        for place in range(potential.moments - 1):
            by_damping += share * by_descriptor[place] * undamped(&chains[index], place)
            part = share * by_descriptor[place] * b1 * b1 * inverse
            if place % 2:
                out[index].a[place // 2 + 1] += part
                out[index].a[0] -= part
            else:
                out[index].b[place // 2 + 1] += part
        out[index].b[1] += by_damping * 2 * b1 * (weak * inverse) * (weak * inverse)
