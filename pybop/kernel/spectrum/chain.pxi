# From moments to recursion coefficients, and back for derivatives.
#
# The moments are those of the polynomials P_(k+1) = (H - level) P_k - variance P_(k-1), which lose
# far fewer digits than powers of H. The modified Chebyshev algorithm turns them into a chain
# (Gautschi, SIAM J. Sci. Stat. Comput. 3, 289).

# Where b_k^2 falls below this share of the earlier b^2, the rest of the chain fades out. Its
# coefficients would stay of order one as b_k -> 0, and make the band estimate jump.
cdef double FADE_RATIO = 1e-4
cdef double FADED_OUT = 1e-12  # the chain ends where so little of it is left
cdef double UNDERFLOW = 1e-200  # a polynomial with a smaller norm has vanished


cdef inline double smooth_step(double x) noexcept nogil:
    return 1 if x >= 1 else x * x * (3 - 2 * x)


cdef void chain_from_moments(
    const InnerProducts* products, int moments, double level, double variance, Recursion* r,
    Chain* out,
) noexcept nogil:
    cdef int k, n, depth = moments // 2
    cdef const double* series
    memset(r, 0, sizeof(Recursion))
    memset(out, 0, sizeof(Chain))
    r.moments, r.variance = moments, variance
    r.fade[0] = r.conditioning = 1
    for n in range(moments + 1):
        if n % 2:
            series = &products.overlap[0]
        else:
            series = &products.norm[0]
        r.mixed[0][n] = series[n // 2] - (variance * series[n // 2 - 1] if n >= 2 else 0)
    r.a[0] = r.mixed[0][1]

    for k in range(1, depth + 1):
        for n in range(k, moments - k + 1):
            r.mixed[k][n] = (
                r.mixed[k - 1][n + 1] - r.a[k - 1] * r.mixed[k - 1][n]
                + variance * r.mixed[k - 1][n - 1]
                - (r.b_squared[k - 1] * r.mixed[k - 2][n] if k >= 2 else 0)
            )
        if not r.mixed[k][k] > UNDERFLOW:
            r.conditioning = 0
            break
        r.conditioning = fmin(r.conditioning, r.mixed[k][k] / products.norm[k])
        r.b_squared[k] = r.mixed[k][k] / r.mixed[k - 1][k - 1]
        r.earlier[k] = r.earlier[k - 1] + r.b_squared[k - 1]
        r.fade[k] = r.fade[k - 1]
        if k >= 2:
            r.fade[k] *= smooth_step(r.b_squared[k] / (FADE_RATIO * r.earlier[k]))
        if r.fade[k] < FADED_OUT:
            break
        r.length = k
        if 2 * k < moments:
            r.a[k] = r.mixed[k][k + 1] / r.mixed[k][k] - r.mixed[k - 1][k] / r.mixed[k - 1][k - 1]

    for k in range((moments + 1) // 2):
        out.a[k] = level + r.a[0] + (r.fade[k] * (r.a[k] - r.a[0]) if k <= r.length else 0)
    for k in range(1, r.length + 1):
        out.b[k] = r.fade[k] * sqrt(r.b_squared[k])


cdef void chain_adjoint(
    const Recursion* r, const Chain* by_chain, InnerProducts* out
) noexcept nogil:
    """Undo `chain_from_moments` line by line. Each d_x is the derivative by its x."""
    cdef double d_mixed[CHAIN_SIZE][MOMENT_SIZE]
    cdef double d_a[CHAIN_SIZE]
    cdef double d_b_squared[CHAIN_SIZE]
    cdef double d_fade = 0, d_earlier = 0, x, d_x, b, d, norm, last_norm
    cdef double* series
    cdef int k, n
    memset(d_mixed, 0, sizeof(d_mixed))
    memset(d_a, 0, sizeof(d_a))
    memset(d_b_squared, 0, sizeof(d_b_squared))
    for k in range((r.moments + 1) // 2):
        d_a[0] += by_chain.a[k]

    for k in range(r.length, 0, -1):
        b = sqrt(r.b_squared[k])
        norm, last_norm = r.mixed[k][k], r.mixed[k - 1][k - 1]
        d_fade += by_chain.b[k] * b
        d_b_squared[k] += by_chain.b[k] * r.fade[k] / (2 * b) + d_earlier
        if 2 * k < r.moments:
            d_fade += by_chain.a[k] * (r.a[k] - r.a[0])
            d_a[k] += by_chain.a[k] * r.fade[k]
            d_a[0] -= by_chain.a[k] * r.fade[k]
            d_mixed[k][k + 1] += d_a[k] / norm
            d_mixed[k][k] -= d_a[k] * r.mixed[k][k + 1] / norm / norm
            d_mixed[k - 1][k] -= d_a[k] / last_norm
            d_mixed[k - 1][k - 1] += d_a[k] * r.mixed[k - 1][k] / last_norm / last_norm
        if k >= 2 and r.fade[k] < r.fade[k - 1]:
            x = r.b_squared[k] / (FADE_RATIO * r.earlier[k])
            d_x = d_fade * r.fade[k - 1] * 6 * x * (1 - x)
            d_b_squared[k] += d_x * x / r.b_squared[k]
            d_earlier -= d_x * x / r.earlier[k]
            d_fade *= smooth_step(x)
        d_mixed[k][k] += d_b_squared[k] / last_norm
        d_mixed[k - 1][k - 1] -= d_b_squared[k] * r.b_squared[k] / last_norm
        for n in range(k, r.moments - k + 1):
            d = d_mixed[k][n]
            d_mixed[k - 1][n + 1] += d
            d_mixed[k - 1][n] -= d * r.a[k - 1]
            d_mixed[k - 1][n - 1] += d * r.variance
            d_a[k - 1] -= d * r.mixed[k - 1][n]
            if k >= 2:
                d_mixed[k - 2][n] -= d * r.b_squared[k - 1]
                d_b_squared[k - 1] -= d * r.mixed[k - 2][n]

    d_mixed[0][1] += d_a[0]
    memset(out, 0, sizeof(InnerProducts))
    for n in range(r.moments + 1):
        series = &out.overlap[0] if n % 2 else &out.norm[0]
        series[n // 2] += d_mixed[0][n]
        if n >= 2:
            series[n // 2 - 1] -= r.variance * d_mixed[0][n]
