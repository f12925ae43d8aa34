# What the descriptors, the readout and the grade all do with their numbers.


cdef inline void multiply(
    const DescriptorOps* ops, const double* row, const Buffer* matrix, int count, int width,
    bint upper, double* out,
) noexcept nogil:
    ops.multiply(row, <const double*>matrix.data(), count, width, upper, out)


cdef inline int list_products(const double* x, int count, double* out) noexcept nogil:
    """x_a x_b for a <= b. Returns their number."""
    cdef int a, b, place = 0
    for a in range(count):
        for b in range(a, count):
            out[place + b - a] = x[a] * x[b]
        place += count - a
    return place
