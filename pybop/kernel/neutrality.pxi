# Local charge neutrality, by the method of multipliers (Hestenes, J. Optim. Theory Appl. 4, 303).
#
# An atom's excess electrons q cost bias q + Jii q^2 / 2. Whenever the levels are near their
# minimum, the bias takes over the force Jii q, until no excess is left. The biases are then the
# Lagrange multipliers of the constraints, which makes the forces exact.

cdef double BIAS_UPDATE = 0.03  # residual over Jii q, in electrons per eV


cdef double largest_excess(Workspace* w) noexcept nogil:
    cdef double excess = 0
    cdef Balance* balance
    cdef size_t index
    if not w.potential.neutral:
        return 0
    for index in range(w.ordered.size()):
        balance = &w.balances[w.ordered[index]]
        excess = max(excess, balance.presence * fabs(balance.excess))
    max_over_ranks(w, &excess, 1)
    return excess


cdef void update_biases(Workspace* w) noexcept nogil:
    cdef size_t index
    cdef int atom
    for index in range(w.ordered.size()):
        atom = w.ordered[index]
        w.biases[atom] += species_of(w, atom).jii * w.balances[atom].excess
