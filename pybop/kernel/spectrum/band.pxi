# Estimates of the band from a chain, and derivatives through them. docs/theory.md lists them.

cdef double NARROWEST_BAND = 1e-9  # eV; the b_inf of a shell without bonds

# The extremes that an estimate may take, each written as the largest of a list of values.
cdef enum:
    TOP, MINUS_BOTTOM, LARGEST_B, EXTREMES


cdef double band_smoothing() noexcept nogil:
    return SMOOTHING


cdef inline int extreme_count(Bandwidth choice) noexcept nogil:
    if choice == FINDEMINEMAX or choice == SMOOTH:
        return EXTREMES
    return LARGEST_B if choice == GERSHGORIN else 0


cdef int subgradient_size(Bandwidth choice, int moments) noexcept nogil:
    return extreme_count(choice) * (moments // 2 + 1)


cdef int list_candidates(
    Bandwidth choice, const Chain* chain, int moments, int extreme, double* values
) noexcept nogil:
    """The values of which `extreme` is the largest. Returns their number."""
    cdef int k, sign = -1 if extreme == MINUS_BOTTOM else 1
    if extreme == LARGEST_B:
        for k in range(moments // 2):
            values[k] = chain.b[k + 1]
        return moments // 2
    if choice == GERSHGORIN:
        for k in range(moments // 2):
            values[k] = sign * chain.a[k] + chain.b[k] + chain.b[k + 1]
        return moments // 2
    for k in range((moments + 1) // 2):
        values[k] = sign * chain.a[k]
    return (moments + 1) // 2


cdef Band band_from_extremes(Bandwidth choice, const Chain* chain, int moments) noexcept nogil:
    cdef double values[CHAIN_SIZE]
    cdef double weights[CHAIN_SIZE]
    cdef double extremes[EXTREMES]
    cdef int extreme, count
    extremes[LARGEST_B] = 0
    for extreme in range(extreme_count(choice)):
        count = list_candidates(choice, chain, moments, extreme, values)
        if choice == SMOOTH:
            extremes[extreme] = log_sum_exp(values, count, weights)
        else:
            extremes[extreme] = largest(values, count)
    return Band(
        a_inf=(extremes[TOP] - extremes[MINUS_BOTTOM]) / 2,
        b_inf=(extremes[TOP] + extremes[MINUS_BOTTOM]) / 4 + extremes[LARGEST_B],
    )


cdef void extremes_adjoint(
    Bandwidth choice, const Chain* chain, int moments, Band by_band, Subgradient* subgradient,
    Chain* out,
) noexcept nogil:
    cdef double values[CHAIN_SIZE]
    cdef double slope, part
    cdef int k, extreme, sign, count, offset
    for extreme in range(extreme_count(choice)):
        sign, offset = -1 if extreme == MINUS_BOTTOM else 1, extreme * (moments // 2 + 1)
        if extreme == LARGEST_B:
            slope = by_band.b_inf
        else:
            slope = by_band.b_inf / 4 + sign * by_band.a_inf / 2
        count = list_candidates(choice, chain, moments, extreme, values)
        if choice == SMOOTH:
            log_sum_exp(values, count, subgradient.weights + offset)
        else:
            weigh_largest(values, count, slope, offset, subgradient)
        for k in range(count):
            part = slope * subgradient.weights[offset + k]
            if extreme == LARGEST_B:
                out.b[k + 1] += part
                continue
            out.a[k] += sign * part
            if choice == GERSHGORIN:
                out.b[k + 1] += part
                out.b[k] += part


cdef inline int chosen_a(Bandwidth choice, int moments) noexcept nogil:
    """The index of the coefficient that stands for a_inf, where a single one does."""
    if choice == AZERO:
        return 0
    return 1 if choice == LOWEST else (moments - 1) // 2


cdef inline int chosen_b(Bandwidth choice, int moments) noexcept nogil:
    return 1 if choice == AZERO or choice == LOWEST else moments // 2


cdef Band band_from_coefficients(Bandwidth choice, const Chain* chain, int moments) noexcept nogil:
    cdef int k, a_count = (moments + 1) // 2, b_count = moments // 2
    cdef Band band = Band(chain.a[chosen_a(choice, moments)], chain.b[chosen_b(choice, moments)])
    cdef double mean_square = 0
    if choice == AVERAGED or choice == AVGAN_MAXBN:
        band.a_inf = 0
        for k in range(a_count):
            band.a_inf += chain.a[k] / a_count
    if choice == AVERAGED:
        for k in range(1, b_count + 1):
            mean_square += chain.b[k] * chain.b[k] / b_count
        band.b_inf = sqrt(mean_square)
    return band


cdef void coefficients_adjoint(
    Bandwidth choice, const Chain* chain, int moments, double b_inf, Band by_band, Chain* out
) noexcept nogil:
    cdef int k, a_count = (moments + 1) // 2, b_count = moments // 2
    if choice == AVERAGED or choice == AVGAN_MAXBN:
        for k in range(a_count):
            out.a[k] += by_band.a_inf / a_count
    else:
        out.a[chosen_a(choice, moments)] += by_band.a_inf
    if choice == AVERAGED:
        for k in range(1, b_count + 1):
            out.b[k] += by_band.b_inf * chain.b[k] / (b_count * b_inf)
    else:
        out.b[chosen_b(choice, moments)] += by_band.b_inf


cdef Band estimate_band(Bandwidth choice, const Chain* chain, int moments) noexcept nogil:
    cdef Band band
    if extreme_count(choice):
        band = band_from_extremes(choice, chain, moments)
    elif choice == BEERPETTIFOR:
        band = beer_pettifor_band(chain, moments)
    else:
        band = band_from_coefficients(choice, chain, moments)
    band.b_inf = max(band.b_inf, NARROWEST_BAND)
    return band


cdef void band_adjoint(
    Bandwidth choice, const Chain* chain, int moments, double b_inf, Band by_band,
    Subgradient* subgradient, Chain* out,
) noexcept nogil:
    if b_inf < 2 * NARROWEST_BAND:
        by_band.b_inf = 0
    if extreme_count(choice):
        extremes_adjoint(choice, chain, moments, by_band, subgradient, out)
    elif choice == BEERPETTIFOR:
        beer_pettifor_adjoint(chain, moments, by_band, out)
    else:
        coefficients_adjoint(choice, chain, moments, b_inf, by_band, out)
