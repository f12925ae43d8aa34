# Estimates of the band a_inf +- 2 b_inf from a chain, and derivatives through them.
#
# A max or min puts kinks in the energy, and the levels' minimum can lie on one, as it does for
# some atoms of liquids and clusters. No one-sided derivative vanishes there, but a mixture of the
# tied values' derivatives does. The shares of that mixture are found along with the levels, by the
# proximal method of multipliers (Rockafellar, Math. Oper. Res. 1, 97). The energy stays sharp.

cdef double NARROWEST_BAND = 1e-9  # eV; for a shell without bonds
cdef double SMOOTHING = 0.1  # eV; the width of the log-sum-exp that SMOOTH has in place of a max
# In `mode fast`, levels that jump at a kink drain energy from the atoms. They follow a rounded
# kink instead, which takes some five time steps to cross; the forces keep the sharp one.
cdef double ROUNDING = 0.03  # eV, to each side

cdef enum:
    EXTREMES = 3

# The state of the extremes of one chain, both arrays of shape (extremes, depth + 1).
cdef struct Ties:
    const double* guess  # shares, or null to start from the largest values
    double* shares
    double stiffness  # eV per eV^2: how hard a gap between tied values moves their shares
    double equal  # eV: values closer than this are equal by symmetry
    double slack  # the largest energy by which a mixture falls short of its extreme
    bint rounding  # share among the values within ROUNDING of the largest
    bint near_kink  # whether there are any


cdef inline int extreme_count(Bandwidth choice) noexcept nogil:
    return 3 if choice in (FINDEMINEMAX, SMOOTH) else 2 if choice == GERSHGORIN else 0


cdef int list_candidates(
    Bandwidth choice, Coefficients* c, int moments, int extreme, double* values
) noexcept nogil:
    """The values whose largest is the top (0), minus the bottom (1) or the hopping (2)."""
    cdef int k, sign = -1 if extreme == 1 else 1
    cdef int count = (moments + 1) // 2 if choice != GERSHGORIN and extreme < 2 else moments // 2
    for k in range(count):
        if choice == GERSHGORIN:
            values[k] = sign * c.a[k] + c.b[k] + c.b[k + 1]
        else:
            values[k] = sign * c.a[k] if extreme < 2 else c.b[k + 1]
    return count


cdef inline double largest(const double* values, int count) noexcept nogil:
    cdef double best = -INFINITY
    cdef int k
    for k in range(count):
        best = max(best, values[k])
    return best


cdef double soft_largest(const double* values, int count, double* shares) noexcept nogil:
    cdef double best = largest(values, count), total = 0
    cdef int k
    for k in range(count):
        shares[k] = exp((values[k] - best) / SMOOTHING)
        total += shares[k]
    for k in range(count):
        shares[k] /= total
    return best + SMOOTHING * log(total)


cdef inline int centre_index(Bandwidth choice, int moments) noexcept nogil:
    return 0 if choice == AZERO else 1 if choice == LOWEST else (moments - 1) // 2


cdef inline int hopping_index(Bandwidth choice, int moments) noexcept nogil:
    return 1 if choice == AZERO or choice == LOWEST else moments // 2


cdef void estimate_band(
    Bandwidth choice, Coefficients* c, int moments, double* centre, double* hopping
) noexcept nogil:
    cdef int k, count, a_count = (moments + 1) // 2, depth = moments // 2
    cdef double values[CHAIN_SIZE]
    cdef double extremes[EXTREMES]
    cdef Edge top, bottom
    if extreme_count(choice):
        extremes[2] = 0
        for k in range(extreme_count(choice)):
            count = list_candidates(choice, c, moments, k, values)
            if choice == SMOOTH:
                extremes[k] = soft_largest(values, count, values)
            else:
                extremes[k] = largest(values, count)
        centre[0] = (extremes[0] - extremes[1]) / 2
        hopping[0] = (extremes[0] + extremes[1]) / 4 + extremes[2]
    elif choice == BEERPETTIFOR:
        centre[0] = balance_edges(c, moments, &top, &bottom)
        hopping[0] = top.value
    else:
        centre[0] = c.a[centre_index(choice, moments)]
        hopping[0] = c.b[hopping_index(choice, moments)]
    if choice == AVERAGED or choice == AVGAN_MAXBN:
        centre[0] = 0
        for k in range(a_count):
            centre[0] += c.a[k] / a_count
    if choice == AVERAGED:
        hopping[0] = 0
        for k in range(1, depth + 1):
            hopping[0] += c.b[k] * c.b[k] / depth
        hopping[0] = sqrt(hopping[0])
    hopping[0] = max(hopping[0], NARROWEST_BAND)


cdef void project_on_simplex(double* shares, int count) noexcept nogil:
    cdef double total, threshold = -INFINITY
    cdef int k, kept, last_kept = -1
    while True:
        total, kept = 0, 0
        for k in range(count):
            if shares[k] > threshold:
                total += shares[k]
                kept += 1
        if kept == last_kept or kept == 0:
            break
        threshold, last_kept = max(threshold, (total - 1) / kept), kept
    for k in range(count):
        shares[k] = max(0.0, shares[k] - threshold)


cdef void share_extreme(
    const double* values, int count, double slope, Ties* ties, int offset
) noexcept nogil:
    """Split dU/d(extreme) = slope among the values. Only a convex kink can hold a minimum."""
    cdef double* shares = ties.shares + offset
    cdef double best = largest(values, count), slack = 0
    cdef bint convex = slope > 1e-14 * ties.stiffness
    cdef int k, tied = 0
    for k in range(count):
        tied += values[k] >= best - ties.equal
        ties.near_kink |= best - ROUNDING < values[k] < best - ties.equal
    if ties.rounding:
        for k in range(count):
            shares[k] = (values[k] - best) / ROUNDING
        project_on_simplex(shares, count)
        return
    if not (convex and ties.guess):
        for k in range(count):
            shares[k] = 1.0 / tied if values[k] >= best - ties.equal else 0
        return
    for k in range(count):
        shares[k] = ties.guess[offset + k] + (values[k] - best) * ties.stiffness / slope
    project_on_simplex(shares, count)
    for k in range(count):
        slack += slope * shares[k] * (best - values[k])
    ties.slack = max(ties.slack, slack)


cdef void band_adjoint(
    Bandwidth choice, Coefficients* c, int moments, double hopping, double d_centre,
    double d_hopping, Ties* ties, Coefficients* out,
) noexcept nogil:
    """Add the derivatives by the chain, given those by a_inf and b_inf."""
    cdef int k, extreme, sign, count, a_count = (moments + 1) // 2, depth = moments // 2
    cdef double values[CHAIN_SIZE]
    cdef double slope, part
    if hopping < 2 * NARROWEST_BAND:
        d_hopping = 0
    for extreme in range(extreme_count(choice)):
        sign = -1 if extreme == 1 else 1
        slope = d_hopping if extreme == 2 else d_hopping / 4 + sign * d_centre / 2
        count = list_candidates(choice, c, moments, extreme, values)
        if choice == SMOOTH:
            soft_largest(values, count, ties.shares + extreme * (depth + 1))
        else:
            share_extreme(values, count, slope, ties, extreme * (depth + 1))
        for k in range(count):
            part = slope * ties.shares[extreme * (depth + 1) + k]
            if extreme < 2:
                out.a[k] += sign * part
            if extreme == 2 or choice == GERSHGORIN:
                out.b[k + 1] += part
            if choice == GERSHGORIN:
                out.b[k] += part
    if choice == BEERPETTIFOR:
        beer_pettifor_adjoint(c, moments, d_centre, d_hopping, out)
    if extreme_count(choice) or choice == BEERPETTIFOR:
        return

    if choice == AVERAGED or choice == AVGAN_MAXBN:
        for k in range(a_count):
            out.a[k] += d_centre / a_count
    else:
        out.a[centre_index(choice, moments)] += d_centre
    if choice == AVERAGED:
        for k in range(1, depth + 1):
            out.b[k] += d_hopping * c.b[k] / (depth * hopping)
    else:
        out.b[hopping_index(choice, moments)] += d_hopping
