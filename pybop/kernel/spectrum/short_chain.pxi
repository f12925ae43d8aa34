# chain.pxi in closed form, for five moments. With P = x^2 - a_1 x - b_1^2, the next coefficients
# are b_2^2 = <P^2> / b_1^2 and a_2 = <x P^2> / <P^2>.

cdef struct SecondLevel:
    double norm  # <P^2>
    double a, b, fade  # the first two are not yet faded
    double onset  # b_2^2 over the value below which it fades


cdef inline SecondLevel second_level(const double* moments) noexcept nogil:
    cdef double mu2 = moments[0], mu3 = moments[1], mu4 = moments[2], a1 = mu3 / mu2
    cdef SecondLevel own = SecondLevel(mu4 - mu2 * mu2 - mu3 * a1, 0, 0, 0, 0)
    own.onset = own.norm / (FADE_RATIO * mu2 * mu2)
    if own.norm > UNDERFLOW and smooth_step(own.onset) >= FADED_OUT:
        own.a = (moments[3] - 2 * a1 * mu4 + a1 * a1 * mu3) / own.norm
        own.b, own.fade = sqrt(own.norm / mu2), smooth_step(own.onset)
    return own


cdef double short_chain(const double* moments, double level, Chain* out) noexcept nogil:
    memset(out, 0, sizeof(Chain))
    out.a[0] = out.a[1] = out.a[2] = level
    if not moments[0] > UNDERFLOW:
        return 0
    cdef SecondLevel second = second_level(moments)
    out.a[1] += moments[1] / moments[0]
    out.a[2] += second.fade * second.a
    out.b[1], out.b[2] = sqrt(moments[0]), second.fade * second.b
    return second.norm / moments[2]


cdef void short_chain_adjoint(
    const double* moments, const Chain* by_chain, double* by_moment
) noexcept nogil:
    """Each d_x is the derivative by its x. `top` is <x P^2>."""
    cdef double mu2 = moments[0], mu3 = moments[1], mu4 = moments[2]
    cdef double d_top = 0, d_norm = 0, d_mu2 = 0, d_log_b, d_log_onset = 0
    if not mu2 > UNDERFLOW:
        memset(by_moment, 0, 4 * sizeof(double))
        return
    cdef SecondLevel second = second_level(moments)
    if second.fade:
        if second.onset < 1:
            d_log_onset = by_chain.a[2] * second.a + by_chain.b[2] * second.b
            d_log_onset *= 6 * second.onset * second.onset * (1 - second.onset)
        d_log_b = by_chain.b[2] * second.fade * second.b
        d_top = by_chain.a[2] * second.fade / second.norm
        d_norm = (d_log_b / 2 + d_log_onset) / second.norm - d_top * second.a
        d_mu2 = -(d_log_b / 2 + 2 * d_log_onset) / mu2 - 2 * mu2 * d_norm
    cdef double a1 = mu3 / mu2
    cdef double d_a1 = by_chain.a[1] - mu3 * d_norm + 2 * d_top * (a1 * mu3 - mu4)
    by_moment[0] = d_mu2 + by_chain.b[1] / (2 * sqrt(mu2)) - d_a1 * a1 / mu2
    by_moment[1] = (a1 * d_top - d_norm) * a1 + d_a1 / mu2
    by_moment[2] = d_norm - 2 * a1 * d_top
    by_moment[3] = d_top
