# The terms that depend on an atom's own electrons alone. Each returns its energy, and adds its
# potential and hardness to the response. That response is all that the solver knows of them.
#
# The free atom's level of a shell is part of the potential too. It is the derivative of the
# promotion energy and of the first part of the ionic one together, and `onsite_potential` adds it.


cdef inline double promotion_energy(
    const Species* species, int spins, const Population* population
) noexcept nogil:
    """The cost of moving electrons between shells."""
    cdef double total = 0
    cdef int spin, shell
    if species.shells == 1:
        return 0
    for spin in range(spins):
        for shell in range(species.shells):
            total += species.level[shell] * population.added[spin][shell]
    return total - species.mean_level * population.excess


cdef inline double ionic_energy(
    const Species* species, double excess, double constraint, OnSiteResponse* response
) noexcept nogil:
    """(E0 + constraint) q + Jii q^2 / 2"""
    response.charge_potential += constraint + species.jii * excess
    response.hardness += species.jii
    return excess * (species.mean_level + constraint + species.jii * excess / 2)


cdef inline double magnetic_energy(
    const Species* species, double moment, OnSiteResponse* response
) noexcept nogil:
    """Stoner's -I m^2 / 4"""
    response.spin_potential += species.stoner * moment / 2
    return -species.stoner * moment * moment / 4


cdef OnSiteResponse onsite_terms(
    const Species* species, int spins, const Population* population, double constraint,
    double* terms,
) noexcept nogil:
    cdef OnSiteResponse response = OnSiteResponse(0, 0, 0)
    terms[PYBOP_PROMOTION] = promotion_energy(species, spins, population)
    terms[PYBOP_IONIC] = ionic_energy(species, population.excess, constraint, &response)
    terms[PYBOP_MAGNETIC] = magnetic_energy(species, population.moment, &response)
    return response


cdef double onsite_potential(
    const Species* species, const OnSiteResponse* response, int spin, int shell
) noexcept nogil:
    cdef double exchange = response.spin_potential if spin else -response.spin_potential
    return species.level[shell] + response.charge_potential + exchange


cdef OnSiteResponse neutral_atom_response(const Species* species, double moment) noexcept nogil:
    cdef double terms[PYBOP_TERMS]
    cdef Population population
    memset(&population, 0, sizeof(Population))
    population.moment = moment
    return onsite_terms(species, MAX_SPINS, &population, 0, terms)
