# The derivative of the largest of several values.
#
# A max or min puts kinks in the energy, and the levels' minimum can lie on one, as it does for
# some atoms of liquids and clusters. No one-sided derivative vanishes there, but a weighted mean of
# the derivatives of the equal values does: a subgradient. Its weights are found along with the
# levels, by the proximal method of multipliers (Rockafellar, Math. Oper. Res. 1, 97). The energy
# itself stays sharp.

cdef double SMOOTHING = 0.1  # eV; the width of the log-sum-exp that SMOOTH has in place of a max
# In `mode fast`, levels that jump at a kink drain energy from the atoms. They follow a rounded
# kink instead, which takes some five time steps to cross; the forces keep the sharp one.
cdef double ROUNDING = 0.03  # eV, to each side
# A slope below this share of the penalty is rounding error, and cannot be divided by.
cdef double FLAT_SLOPE = 1e-14


cdef inline double largest(const double* values, int count) noexcept nogil:
    cdef double best = -INFINITY
    cdef int k
    for k in range(count):
        best = max(best, values[k])
    return best


cdef double log_sum_exp(const double* values, int count, double* weights) noexcept nogil:
    """A smooth maximum. The weights are its derivatives by the values."""
    cdef double best = largest(values, count), total = 0
    cdef int k
    for k in range(count):
        weights[k] = exp((values[k] - best) / SMOOTHING)
        total += weights[k]
    for k in range(count):
        weights[k] /= total
    return best + SMOOTHING * log(total)


cdef void project_on_simplex(double* weights, int count) noexcept nogil:
    """Move to the nearest weights that are not negative and sum to 1."""
    cdef double total, threshold = -INFINITY
    cdef int k, kept, last_kept = -1
    while True:
        total, kept = 0, 0
        for k in range(count):
            if weights[k] > threshold:
                total += weights[k]
                kept += 1
        if kept == last_kept or kept == 0:
            break
        threshold, last_kept = max(threshold, (total - 1) / kept), kept
    for k in range(count):
        weights[k] = max(0.0, weights[k] - threshold)


cdef void weigh_largest(
    const double* values, int count, double slope, int offset, Subgradient* subgradient
) noexcept nogil:
    """Set the weights from `offset` on, which split dU/d(largest) = slope among the values."""
    cdef double* weights = subgradient.weights + offset
    cdef double best = largest(values, count), slack = 0
    cdef bint convex = slope > FLAT_SLOPE * subgradient.penalty  # else it cannot hold a minimum
    cdef int k, tied = 0
    for k in range(count):
        if values[k] >= best - subgradient.equal:
            tied += 1
        elif values[k] > best - ROUNDING:
            subgradient.near_kink = True
    if subgradient.rounded:
        for k in range(count):
            weights[k] = (values[k] - best) / ROUNDING
        project_on_simplex(weights, count)
    elif convex and subgradient.multipliers:
        for k in range(count):
            weights[k] = (
                subgradient.multipliers[offset + k]
                + (values[k] - best) * subgradient.penalty / slope
            )
        project_on_simplex(weights, count)
        for k in range(count):
            slack += slope * weights[k] * (best - values[k])
        subgradient.slack = max(subgradient.slack, slack)
    else:
        for k in range(count):
            weights[k] = 1.0 / tied if values[k] >= best - subgradient.equal else 0
