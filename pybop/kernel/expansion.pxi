# The density of states of a chain in Chebyshev polynomials of the second kind, and its integrals
# (Drautz, Hammerschmidt, Cak and Pettifor, Modelling Simul. Mater. Sci. Eng. 23, 074004, sec. 5).
#
# u_n = U_n(h)|0> is a wave on the chain. What enters the uniform terminator never returns, so the
# last computed site absorbs it, and order M costs O(M) steps.

# |s_n| <= n + 1 if the band holds the whole spectrum. The terms of a state outside it grow
# exponentially, which matters little in a short series and ruins a long one.
cdef double DIVERGED = 3
cdef int SHORT_SERIES = 20

# What is kept of one shell and spin of an atom between sweeps.
cdef struct Spectrum:
    Coefficients chain
    double centre, hopping  # a_inf, b_inf
    double states
    double softness  # -dN/d(own level), at the Fermi level of the last derivative

# Electrons and bond energy up to a Fermi level, and their derivatives by it.
cdef struct Filling:
    double electrons, energy, density, energy_slope


cdef cppclass Expansion:
    double diagonal[CHAIN_SIZE]  # of 2 h
    double coupling[CHAIN_SIZE + 1]
    vector[double] wave  # (order + 2, depth + 3): u_(n-1), with an empty site at either end
    vector[double] sines, response  # sin(n phi) and chi_n


cdef bint expand(
    Potential* potential, Spectrum* spectrum, Expansion* work, double* sigma
) noexcept nogil:
    """Fill the damped coefficients sigma_n. False if they diverge."""
    cdef int n, k, depth = potential.depth, width = potential.depth + 3
    cdef bint bounded = True
    memset(work.diagonal, 0, sizeof(work.diagonal))
    memset(work.coupling, 0, sizeof(work.coupling))
    for k in range((potential.moments + 1) // 2):
        work.diagonal[k] = (spectrum.chain.a[k] - spectrum.centre) / spectrum.hopping
    for k in range(1, depth + 1):
        work.coupling[k] = spectrum.chain.b[k] / spectrum.hopping

    if work.wave.size() == 0:
        work.wave.assign((potential.order + 2) * width, 0)
    cdef double* u = &work.wave[width + 1]
    u[0] = sigma[0] = 1
    for n in range(1, potential.order + 1):
        for k in range(depth):
            u[width + k] = (
                work.diagonal[k] * u[k] + work.coupling[k] * u[k - 1]
                + (work.coupling[k + 1] * u[k + 1] - u[k - width])
            )
        u[width + depth] = work.diagonal[depth] * u[depth] + work.coupling[depth] * u[depth - 1]
        u += width
        sigma[n] = potential.damping[n] * u[0]
        bounded &= fabs(u[0]) < DIVERGED * (n + 1) * (30 if n <= SHORT_SERIES else 1)
    return bounded


cdef Filling fill(
    Potential* potential, Spectrum* spectrum, const double* sigma, double fermi_level,
    Expansion* work,
) noexcept nogil:
    cdef int n, order = potential.order
    cdef double x = (fermi_level - spectrum.centre) / (2 * spectrum.hopping)
    x = fmax(-1, fmin(1, x))
    cdef double phi = acos(x)
    work.sines.resize(order + 9)
    work.response.resize(order + 3)
    cdef double* sines = work.sines.data()
    cdef double* chi = work.response.data()
    cdef const double* reciprocal = potential.reciprocals.data()

    sines[0], sines[1] = 0, sqrt((1 - x) * (1 + x))
    for n in range(2, 8):
        sines[n] = 2 * x * sines[n - 1] - sines[n - 2]
    cdef double stride = 2 * cos(4 * phi)  # four independent recurrences pipeline well
    for n in range(8, order + 4):
        sines[n] = stride * sines[n - 4] - sines[n - 8]
    chi[0], chi[1] = 0, 1 + (sines[2] / 2 - phi) / M_PI
    for n in range(2, order + 3):
        chi[n] = (sines[n + 1] * reciprocal[n + 1] - sines[n - 1] * reciprocal[n - 1]) * (1 / M_PI)

    cdef double count = 0, moment = 0, density = 0
    for n in range(order + 1):
        count += sigma[n] * chi[n + 1]
        moment += sigma[n] * (chi[n + 2] + chi[n])
        density += sigma[n] * sines[n + 1]
    cdef Filling out
    cdef double level = spectrum.chain.a[0]
    out.electrons = spectrum.states * count
    out.energy = spectrum.states * (spectrum.hopping * moment - (level - spectrum.centre) * count)
    out.density = spectrum.states * density / (M_PI * spectrum.hopping)
    out.energy_slope = (fermi_level - level) * out.density
    return out


cdef void expansion_adjoint(
    Potential* potential, Spectrum* spectrum, Expansion* work, Filling* filling,
    double fermi_level, double energy_weight, double electron_weight, Coefficients* out,
    double* band_slopes,
) noexcept nogil:
    """Derivatives of energy_weight U + electron_weight N by the chain and by a_inf and b_inf, at a
    fixed Fermi level. Also sets the softness. `work` must be as `expand` and `fill` left it.
    """
    cdef int n, k, depth = potential.depth, width = potential.depth + 3
    cdef double hopping = spectrum.hopping
    cdef double* chi = work.response.data()
    cdef double* u
    # Adjoint waves of the weighted sum and of N alone: three steps in turn, padded like `wave`.
    cdef double waves[3][CHAIN_SIZE + 2][2]
    cdef double (*now)[2]
    cdef double (*later)[2]
    cdef double (*latest)[2]
    cdef double d_diagonal[CHAIN_SIZE]
    cdef double d_coupling[CHAIN_SIZE]
    cdef double weight, softness = 0
    cdef double count_weight = electron_weight - energy_weight * hopping * work.diagonal[0]
    cdef int c
    memset(waves, 0, sizeof(waves))
    memset(d_diagonal, 0, sizeof(d_diagonal))
    memset(d_coupling, 0, sizeof(d_coupling))

    for n in range(potential.order, 0, -1):
        now, later, latest = &waves[n % 3][1], &waves[(n + 1) % 3][1], &waves[(n + 2) % 3][1]
        for k in range(depth + 1):
            for c in range(2):
                now[k][c] = (
                    work.diagonal[k] * later[k][c] + work.coupling[k] * later[k - 1][c]
                    + (work.coupling[k + 1] * later[k + 1][c] - (latest[k][c] if k < depth else 0))
                )
        weight = spectrum.states * potential.damping[n]
        now[0][0] += weight * (
            energy_weight * hopping * (chi[n + 2] + chi[n]) + count_weight * chi[n + 1]
        )
        now[0][1] += weight * chi[n + 1]
        u = &work.wave[n * width + 1]
        for k in range(depth + 1):
            d_diagonal[k] += now[k][0] * u[k]
            d_coupling[k] += now[k][0] * u[k - 1] + now[k - 1][0] * u[k]
        softness -= now[0][1] * u[0]
    spectrum.softness = softness / hopping
    d_diagonal[0] -= energy_weight * hopping * filling.electrons

    cdef double d_fermi = energy_weight * filling.energy_slope + electron_weight * filling.density
    cdef double d_centre = -d_fermi
    cdef double d_hopping = (
        energy_weight * filling.energy - d_fermi * (fermi_level - spectrum.centre)
    ) / hopping
    cdef int a_count = (potential.moments + 1) // 2
    for k in range(a_count):
        d_centre -= d_diagonal[k] / hopping
        d_hopping -= d_diagonal[k] * work.diagonal[k] / hopping
    for k in range(1, depth + 1):
        d_hopping -= d_coupling[k] * work.coupling[k] / hopping
    for k in range(depth + 1):
        out.a[k] = d_diagonal[k] / hopping if k < a_count else 0
        out.b[k] = d_coupling[k] / hopping
    band_slopes[0], band_slopes[1] = d_centre, d_hopping
