# Beer and Pettifor's band, in the variant of Pashov's program. The matrix with the diagonal
# w_k (a_k - a_inf) and the couplings b_k sqrt(w_(k-1) w_k), where w is 1 in the first and last row
# and 1/2 between, has the extreme eigenvalues +- b_inf.

cdef struct Edge:
    double value
    double by_level  # the sum of `slopes.a`
    Coefficients slopes


cdef double top_eigenpair(
    const double* diagonal, const double* coupling, int size, double* vector
) noexcept nogil:
    """For couplings >= 0, by Noda's inverse iteration (Numer. Math. 17, 382)."""
    cdef double pivot[CHAIN_SIZE]
    cdef double solved[CHAIN_SIZE]
    cdef double bound = -INFINITY, scale = 1e-30, drop, norm
    cdef int k, attempt
    for k in range(size):
        vector[k] = 1
        bound = max(bound, diagonal[k] + coupling[k] + coupling[k + 1])
        scale += fabs(diagonal[k]) + coupling[k]
    for attempt in range(100):
        for k in range(size):
            pivot[k], solved[k] = bound + 1e-13 * scale - diagonal[k], vector[k]
            if k:
                solved[k] += coupling[k] * solved[k - 1] / pivot[k - 1]
                pivot[k] -= coupling[k] * coupling[k] / pivot[k - 1]
        drop, norm = INFINITY, 0
        for k in range(size - 1, -1, -1):
            if k + 1 < size:
                solved[k] += coupling[k + 1] * solved[k + 1]
            solved[k] /= pivot[k]
            drop = min(drop, vector[k] / solved[k] - 1e-13 * scale)
            norm += solved[k] * solved[k]
        for k in range(size):
            vector[k] = solved[k] / sqrt(norm) + 1e-100
        bound -= drop
        if not drop > 1e-15 * scale:
            break
    return bound


cdef void find_edge(
    Coefficients* c, int moments, double centre, int sign, Edge* out
) noexcept nogil:
    cdef int k, depth = moments // 2
    cdef double weight[CHAIN_SIZE]
    cdef double diagonal[CHAIN_SIZE]
    cdef double coupling[CHAIN_SIZE + 1]
    cdef double vector[CHAIN_SIZE]
    memset(out, 0, sizeof(Edge))
    memset(coupling, 0, sizeof(coupling))
    for k in range(depth + 1):
        weight[k] = 1 if k == 0 or k == depth else 0.5
        diagonal[k] = sign * weight[k] * (c.a[k] - centre) if 2 * k < moments else 0
        if k:
            coupling[k] = c.b[k] * sqrt(weight[k - 1] * weight[k])
    out.value = top_eigenpair(diagonal, coupling, depth + 1, vector)
    for k in range(depth + 1):
        if 2 * k < moments:
            out.slopes.a[k] = weight[k] * vector[k] * vector[k]
            out.by_level += out.slopes.a[k]
        if k:
            out.slopes.b[k] = 2 * vector[k - 1] * vector[k] * sqrt(weight[k - 1] * weight[k])


cdef double balance_edges(Coefficients* c, int moments, Edge* top, Edge* bottom) noexcept nogil:
    """The centre at which the two edges are equally far, by Newton's method in a bracket."""
    cdef double centre = c.a[0], low = -INFINITY, high = INFINITY, step
    cdef int attempt
    for attempt in range(60):
        find_edge(c, moments, centre, 1, top)
        find_edge(c, moments, centre, -1, bottom)
        step = (top.value - bottom.value) / (top.by_level + bottom.by_level)
        if not fabs(step) > 1e-14 * (top.value + fabs(centre)):
            break
        if step > 0:
            low = centre
        else:
            high = centre
        centre = centre + step if low < centre + step < high else (low + high) / 2
    return centre


cdef void beer_pettifor_adjoint(
    Coefficients* c, int moments, double d_centre, double d_hopping, Coefficients* out
) noexcept nogil:
    cdef Edge top, bottom
    balance_edges(c, moments, &top, &bottom)
    cdef double total = top.by_level + bottom.by_level
    cdef double d_top = (d_hopping * bottom.by_level + d_centre) / total
    cdef double d_bottom = (d_hopping * top.by_level - d_centre) / total
    cdef int k
    for k in range(moments // 2 + 1):
        out.a[k] += d_top * top.slopes.a[k] - d_bottom * bottom.slopes.a[k]
        out.b[k] += d_top * top.slopes.b[k] + d_bottom * bottom.slopes.b[k]
