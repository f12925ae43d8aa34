# The terms that depend on an atom's own electrons alone. Each returns its energy, and adds its
# potential and hardness to the response. That response is all that the solver knows of them.
#
# The free atom's level of a shell is part of the potential too. It is the derivative of the
# promotion energy and of the first part of the ionic one together, and `onsite_potential` adds it.

# In eV. The tether of an element with less exchange, or with none, is as stiff as if it had this.
cdef double LEAST_STONER = 0.5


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


cdef inline double tether_energy(
    const Species* species, const Population* population, OnSiteResponse* response
) noexcept nogil:
    """(|D - I m| - window)^2 / 4 I, beyond the window.

    Exact tight binding has its minima at D = I m. The damped expansion need have none: once a spin
    is full, its level can sink without moving an electron, and the band widens with it. The damping
    broadens the states in proportion, which lowers the bond energy without end.
    """
    cdef double mismatch = population.splitting - species.stoner * population.moment
    cdef double beyond = fabs(mismatch) - species.stoner_window
    if beyond < 0:
        return 0
    response.tether = 1 / (2 * max(species.stoner, LEAST_STONER))
    response.by_splitting = copysign(response.tether * beyond, mismatch)
    response.spin_potential += species.stoner * response.by_splitting
    return response.tether * beyond * beyond / 2


cdef OnSiteResponse onsite_terms(
    const Species* species, int spins, const Population* population, double constraint,
    double* terms,
) noexcept nogil:
    cdef OnSiteResponse response = OnSiteResponse(0, 0, 0, 0, 0, species.stoner)
    terms[PYBOP_PROMOTION] = promotion_energy(species, spins, population)
    terms[PYBOP_IONIC] = ionic_energy(species, population.excess, constraint, &response)
    terms[PYBOP_MAGNETIC] = magnetic_energy(species, population.moment, &response)
    if spins == 2:
        terms[PYBOP_MAGNETIC] += tether_energy(species, population, &response)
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
    population.moment, population.splitting = moment, species.stoner * moment
    return onsite_terms(species, MAX_SPINS, &population, 0, terms)
