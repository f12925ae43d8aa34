# BOPfox's `weighted` terminator, for an odd number of moments. The chain goes on with the means of
# its a_n and of its b_n, b_0 = 0 included, weighted by 1 / (their number - n).
#
# Those differ from the band's constants, so waves return from beyond the last computed site. The
# chain is therefore written out as far as they can return from, and order M costs O(M^2) steps.


cdef inline int written_sites(const Potential* potential) noexcept nogil:
    return max(potential.order // 2, potential.depth) + 2


cdef void find_tail_weights(int depth, double* out) noexcept nogil:
    cdef double total = 0
    cdef int k
    for k in range(depth + 1):
        total += 1.0 / (k + 1)
    for k in range(depth + 1):
        out[k] = 1 / (total * (depth + 1 - k))


cdef bint expand_weighted(
    const Potential* potential, Expansion* expansion, double* sigma
) noexcept nogil:
    """Goes on from the Expansion's `diagonal` and `coupling`."""
    cdef int n, k, depth = potential.depth, sites = written_sites(potential), width = sites + 2
    cdef double weights[CHAIN_SIZE]
    cdef double tail_diagonal = 0, tail_coupling = 0
    cdef bint bounded = True
    find_tail_weights(depth, weights)
    for k in range(depth + 1):
        tail_diagonal += weights[k] * expansion.diagonal[k]
        tail_coupling += weights[k] * expansion.coupling[k]
    expansion.long_diagonal.assign(sites + 1, tail_diagonal)
    expansion.long_coupling.assign(sites + 1, tail_coupling)
    cdef double* diagonal = expansion.long_diagonal.data()
    cdef double* coupling = expansion.long_coupling.data()
    for k in range(depth + 1):
        diagonal[k], coupling[k] = expansion.diagonal[k], expansion.coupling[k]

    if expansion.waves.size() == 0:
        expansion.waves.assign((potential.order + 2) * width, 0)
    cdef double* u = &expansion.waves[width + 1]
    u[0] = sigma[0] = 1
    for n in range(1, potential.order + 1):
        for k in range(min(n, potential.order - n) + 1):
            u[width + k] = (
                diagonal[k] * u[k] + coupling[k] * u[k - 1]
                + (coupling[k + 1] * u[k + 1] - u[k - width])
            )
        u += width
        sigma[n] = potential.damping[n] * u[0]
        bounded &= is_bounded(u[0], n)
    return bounded


cdef void run_weighted_waves_backward(
    const Potential* potential, const Expansion* expansion, const SeriesWeights* weights,
    WaveAdjoint* out,
) noexcept nogil:
    cdef int n, k, c, depth = potential.depth, width = written_sites(potential) + 2
    cdef const double* diagonal = expansion.long_diagonal.data()
    cdef const double* coupling = expansion.long_coupling.data()
    cdef const double* all_waves = expansion.waves.data()
    cdef const double* u
    cdef vector[double] waves  # (3, width, 2), as in `run_waves_backward`
    cdef double (*now)[2]
    cdef double (*later)[2]
    cdef double (*latest)[2]
    cdef double d_diagonal, d_coupling, d_tail_diagonal = 0, d_tail_coupling = 0
    cdef double tail_weights[CHAIN_SIZE]
    waves.assign(3 * width * 2, 0)
    cdef double (*steps)[2]
    steps = <double (*)[2]>&waves[2]
    for n in range(potential.order, 0, -1):
        now, later = steps + n % 3 * width, steps + (n + 1) % 3 * width
        latest, u = steps + (n + 2) % 3 * width, all_waves + n * width + 1
        for k in range(min(n, potential.order - n) + 1):
            for c in range(2):
                now[k][c] = (
                    diagonal[k] * later[k][c] + coupling[k] * later[k - 1][c]
                    + (coupling[k + 1] * later[k + 1][c] - latest[k][c])
                )
            if k == 0:
                feed_adjoint_waves(potential, weights, n, now[0])
        for k in range(min(n, potential.order - n + 1) + 1):
            d_diagonal = now[k][0] * u[k]
            d_coupling = now[k][0] * u[k - 1] + now[k - 1][0] * u[k]
            if k <= depth:
                out.d_diagonal[k] += d_diagonal
                out.d_coupling[k] += d_coupling
            else:
                d_tail_diagonal += d_diagonal
                d_tail_coupling += d_coupling
        out.softness -= now[0][1] * u[0]
    find_tail_weights(depth, tail_weights)
    for k in range(depth + 1):
        out.d_diagonal[k] += tail_weights[k] * d_tail_diagonal
        out.d_coupling[k] += tail_weights[k] * d_tail_coupling * (k > 0)
