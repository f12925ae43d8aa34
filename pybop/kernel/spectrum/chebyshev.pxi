# The density of states of a chain in Chebyshev polynomials of the second kind, and its integrals
# (Drautz, Hammerschmidt, Cak and Pettifor, Modelling Simul. Mater. Sci. Eng. 23, 074004, sec. 5).
#
# With h = (H - a_inf) / (2 b_inf), u_n = U_n(h)|0> is a wave on the chain, and s_n = <0|u_n>. What
# enters the uniform terminator never returns, so the last computed site absorbs it, and order M
# costs O(M) steps.

# |s_n| <= n + 1 if the band holds the whole spectrum. The terms of a state outside it grow
# exponentially, which matters little in a short series and ruins a long one.
cdef double DIVERGED = 3  # times that bound
cdef int SHORT_SERIES = 20, SHORT_SERIES_ALLOWANCE = 30  # the first terms may be so much larger


cdef inline bint is_bounded(double coefficient, int n) noexcept nogil:
    cdef double allowance = SHORT_SERIES_ALLOWANCE if n <= SHORT_SERIES else 1
    return fabs(coefficient) < DIVERGED * (n + 1) * allowance


cdef bint expand(
    const Potential* potential, const Spectrum* spectrum, Expansion* expansion, double* sigma
) noexcept nogil:
    cdef double a_inf = spectrum.band.a_inf, b_inf = spectrum.band.b_inf
    cdef double* diagonal = expansion.diagonal
    cdef double* coupling = expansion.coupling
    cdef int n, k, depth = potential.depth, width = potential.depth + 3
    cdef bint bounded = True
    memset(diagonal, 0, sizeof(expansion.diagonal))
    memset(coupling, 0, sizeof(expansion.coupling))
    for k in range((potential.moments + 1) // 2):
        diagonal[k] = (spectrum.chain.a[k] - a_inf) / b_inf
    for k in range(1, depth + 1):
        coupling[k] = spectrum.chain.b[k] / b_inf
    if potential.weighted_terminator:
        return expand_weighted(potential, expansion, sigma)

    if expansion.waves.size() == 0:
        expansion.waves.assign((potential.order + 2) * width, 0)
    cdef double* u = &expansion.waves[width + 1]
    u[0] = sigma[0] = 1
    for n in range(1, potential.order + 1):
        for k in range(depth):
            u[width + k] = (
                diagonal[k] * u[k] + coupling[k] * u[k - 1]
                + (coupling[k + 1] * u[k + 1] - u[k - width])
            )
        u[width + depth] = diagonal[depth] * u[depth] + coupling[depth] * u[depth - 1]
        u += width
        sigma[n] = potential.damping[n] * u[0]
        bounded &= is_bounded(u[0], n)
    return bounded


cdef Filling fill_series(
    const Potential* potential, const Spectrum* spectrum, const double* sigma, double fermi_level,
    ResponseFunctions* response,
) noexcept nogil:
    cdef double a_inf = spectrum.band.a_inf, b_inf = spectrum.band.b_inf
    cdef int n, order = potential.order
    cdef double x = (fermi_level - a_inf) / (2 * b_inf)
    x = fmax(-1, fmin(1, x))
    cdef double phi = acos(x)
    response.sines.resize(order + 9)
    response.chi.resize(order + 3)
    cdef double* sines = response.sines.data()
    cdef double* chi = response.chi.data()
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

    cdef double count = 0, first_moment = 0, dos = 0
    for n in range(order + 1):
        count += sigma[n] * chi[n + 1]
        first_moment += sigma[n] * (chi[n + 2] + chi[n])
        dos += sigma[n] * sines[n + 1]
    cdef Filling out
    cdef double level = spectrum.chain.a[0]
    out.electrons = spectrum.states * count
    out.energy = spectrum.states * (b_inf * first_moment - (level - a_inf) * count)
    out.dos = spectrum.states * dos / (M_PI * b_inf)
    out.energy_slope = (fermi_level - level) * out.dos
    return out


# What the waves are run backward for: the weights on the sums of `fill_series`.
cdef struct SeriesWeights:
    const double* chi
    double first_moment, count, states

# What that gives: the derivatives by the Expansion's `diagonal` and `coupling`, and that of -N by
# diagonal[0].
cdef struct WaveAdjoint:
    double d_diagonal[CHAIN_SIZE]
    double d_coupling[CHAIN_SIZE]
    double softness


cdef inline void feed_adjoint_waves(
    const Potential* potential, const SeriesWeights* weights, int n, double* first_site
) noexcept nogil:
    """There are two: of the weighted sum, and of N alone."""
    cdef const double* chi = weights.chi
    cdef double weight = weights.states * potential.damping[n]
    first_site[0] += weight * (
        weights.first_moment * (chi[n + 2] + chi[n]) + weights.count * chi[n + 1]
    )
    first_site[1] += weight * chi[n + 1]


cdef inline void run_waves_backward(
    const Potential* potential, const Expansion* expansion, const SeriesWeights* weights,
    WaveAdjoint* out,
) noexcept nogil:
    cdef int n, k, c, depth = potential.depth, width = potential.depth + 3
    cdef const double* diagonal = &expansion.diagonal[0]
    cdef const double* coupling = &expansion.coupling[0]
    cdef const double* u
    # Three steps in turn, padded like `u`.
    cdef double waves[3][CHAIN_SIZE + 2][2]
    cdef double (*now)[2]
    cdef double (*later)[2]
    cdef double (*latest)[2]
    memset(waves, 0, sizeof(waves))
    for n in range(potential.order, 0, -1):
        now, later, latest = &waves[n % 3][1], &waves[(n + 1) % 3][1], &waves[(n + 2) % 3][1]
        for k in range(depth + 1):
            for c in range(2):
                now[k][c] = (
                    diagonal[k] * later[k][c] + coupling[k] * later[k - 1][c]
                    + (coupling[k + 1] * later[k + 1][c] - (latest[k][c] if k < depth else 0))
                )
        feed_adjoint_waves(potential, weights, n, now[0])
        u = &expansion.waves[n * width + 1]
        for k in range(depth + 1):
            out.d_diagonal[k] += now[k][0] * u[k]
            out.d_coupling[k] += now[k][0] * u[k - 1] + now[k - 1][0] * u[k]
        out.softness -= now[0][1] * u[0]


cdef void series_adjoint(
    const Potential* potential, const Spectrum* spectrum, const Expansion* expansion,
    const ResponseFunctions* response, const Filling* filling, double fermi_level,
    double energy_weight, double electron_weight, FillingAdjoint* out,
) noexcept nogil:
    """Each d_x is the derivative by its x."""
    cdef int k, depth = potential.depth
    cdef double a_inf = spectrum.band.a_inf, b_inf = spectrum.band.b_inf
    cdef const double* diagonal = &expansion.diagonal[0]
    cdef const double* coupling = &expansion.coupling[0]
    cdef SeriesWeights weights = SeriesWeights(
        response.chi.data(), energy_weight * b_inf,
        electron_weight - energy_weight * b_inf * diagonal[0], spectrum.states,
    )
    cdef WaveAdjoint waves
    memset(&waves, 0, sizeof(waves))
    if potential.weighted_terminator:
        run_weighted_waves_backward(potential, expansion, &weights, &waves)
    else:
        run_waves_backward(potential, expansion, &weights, &waves)
    cdef double* d_diagonal = waves.d_diagonal
    cdef const double* d_coupling = waves.d_coupling
    out.softness = waves.softness / b_inf
    d_diagonal[0] -= energy_weight * b_inf * filling.electrons

    cdef double d_fermi = energy_weight * filling.energy_slope + electron_weight * filling.dos
    cdef double d_a_inf = -d_fermi
    cdef double d_b_inf = (
        energy_weight * filling.energy - d_fermi * (fermi_level - a_inf)
    ) / b_inf
    cdef int a_count = (potential.moments + 1) // 2
    for k in range(a_count):
        d_a_inf -= d_diagonal[k] / b_inf
        d_b_inf -= d_diagonal[k] * diagonal[k] / b_inf
    for k in range(1, depth + 1):
        d_b_inf -= d_coupling[k] * coupling[k] / b_inf
    for k in range(depth + 1):
        out.by_chain.a[k] = d_diagonal[k] / b_inf if k < a_count else 0
        out.by_chain.b[k] = d_coupling[k] / b_inf
    out.by_band = Band(d_a_inf, d_b_inf)
