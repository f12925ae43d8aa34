# Beer and Pettifor's band, in the variant of Pashov's program. The matrix with the diagonal
# w_k (a_k - a_inf) and the couplings b_k sqrt(w_(k-1) w_k), where w is 1 in the first and last row
# and 1/2 between, has the extreme eigenvalues +- b_inf.

cdef int MAX_INVERSE_ITERATIONS = 100, MAX_NEWTON_STEPS = 60  # far more than either ever takes
# Relative to the size of the matrix: the shift that keeps it regular, and where iterations end.
cdef double REGULARISATION = 1e-13, EIGENVALUE_TOLERANCE = 1e-15, CENTRE_TOLERANCE = 1e-14

# The distance of the band's top or bottom from a_inf, over 2.
cdef struct Edge:
    double value
    double by_level  # the sum of `by_chain.a`
    Chain by_chain


cdef double top_eigenpair(
    const double* diagonal, const double* coupling, int size, double* vector
) noexcept nogil:
    """For couplings >= 0, by Noda's inverse iteration (Numer. Math. 17, 382)."""
    cdef double pivot[CHAIN_SIZE]
    cdef double solved[CHAIN_SIZE]
    cdef double bound = -INFINITY, scale = 1e-30, drop, norm
    cdef int k, _attempt
    for k in range(size):
        vector[k] = 1
        bound = max(bound, diagonal[k] + coupling[k] + coupling[k + 1])
        scale += fabs(diagonal[k]) + coupling[k]
    for _attempt in range(MAX_INVERSE_ITERATIONS):
        for k in range(size):
            pivot[k], solved[k] = bound + REGULARISATION * scale - diagonal[k], vector[k]
            if k:
                solved[k] += coupling[k] * solved[k - 1] / pivot[k - 1]
                pivot[k] -= coupling[k] * coupling[k] / pivot[k - 1]
        drop, norm = INFINITY, 0
        for k in range(size - 1, -1, -1):
            if k + 1 < size:
                solved[k] += coupling[k + 1] * solved[k + 1]
            solved[k] /= pivot[k]
            drop = min(drop, vector[k] / solved[k] - REGULARISATION * scale)
            norm += solved[k] * solved[k]
        for k in range(size):
            vector[k] = solved[k] / sqrt(norm) + 1e-100  # the method needs it positive
        bound -= drop
        if not drop > EIGENVALUE_TOLERANCE * scale:
            break
    return bound


cdef void find_edge(
    const Chain* chain, int moments, double a_inf, int sign, Edge* out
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
        diagonal[k] = sign * weight[k] * (chain.a[k] - a_inf) if 2 * k < moments else 0
        if k:
            coupling[k] = chain.b[k] * sqrt(weight[k - 1] * weight[k])
    out.value = top_eigenpair(diagonal, coupling, depth + 1, vector)
    for k in range(depth + 1):
        if 2 * k < moments:
            out.by_chain.a[k] = weight[k] * vector[k] * vector[k]
            out.by_level += out.by_chain.a[k]
        if k:
            out.by_chain.b[k] = 2 * vector[k - 1] * vector[k] * sqrt(weight[k - 1] * weight[k])


cdef double equalise_edges(
    const Chain* chain, int moments, Edge* top, Edge* bottom
) noexcept nogil:
    """The a_inf at which the two edges are equally far, by Newton's method in a bracket."""
    cdef double a_inf = chain.a[0], low = -INFINITY, high = INFINITY, step
    cdef int _attempt
    for _attempt in range(MAX_NEWTON_STEPS):
        find_edge(chain, moments, a_inf, 1, top)
        find_edge(chain, moments, a_inf, -1, bottom)
        step = (top.value - bottom.value) / (top.by_level + bottom.by_level)
        if not fabs(step) > CENTRE_TOLERANCE * (top.value + fabs(a_inf)):
            break
        if step > 0:
            low = a_inf
        else:
            high = a_inf
        a_inf = a_inf + step if low < a_inf + step < high else (low + high) / 2
    return a_inf


cdef Band beer_pettifor_band(const Chain* chain, int moments) noexcept nogil:
    cdef Edge top, bottom
    cdef double a_inf = equalise_edges(chain, moments, &top, &bottom)
    return Band(a_inf, top.value)


cdef void beer_pettifor_adjoint(
    const Chain* chain, int moments, Band by_band, Chain* out
) noexcept nogil:
    cdef Edge top, bottom
    equalise_edges(chain, moments, &top, &bottom)
    cdef double total = top.by_level + bottom.by_level
    cdef double d_top = (by_band.b_inf * bottom.by_level + by_band.a_inf) / total
    cdef double d_bottom = (by_band.b_inf * top.by_level - by_band.a_inf) / total
    cdef int k
    for k in range(moments // 2 + 1):
        out.a[k] += d_top * top.by_chain.a[k] - d_bottom * bottom.by_chain.a[k]
        out.b[k] += d_top * top.by_chain.b[k] + d_bottom * bottom.by_chain.b[k]
