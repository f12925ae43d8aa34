"""Sums over ranks, and the record of a failure."""


cdef double dot_over_ranks(
    const pybop_host* host, const double* a, const double* b, size_t count
) noexcept nogil:
    cdef double total = 0
    cdef size_t index
    for index in range(count):
        total += a[index] * b[index]
    sum_over_ranks(host, &total, 1)
    return total


cdef void clear_failure(Failure* failure) noexcept nogil:
    failure.status, failure.measured, failure.limit = PYBOP_OK, 0, 0
    failure.culprits[0] = failure.culprits[1] = -1


cdef void fail(
    Failure* failure, int status, int first, int second, double measured, double limit
) noexcept nogil:
    if status > failure.status:
        failure.status, failure.measured, failure.limit = status, measured, limit
        failure.culprits[0], failure.culprits[1] = first, second


cdef void merge_failure(Failure* failure, const Failure* other) noexcept nogil:
    if other.status > failure.status:
        failure[0] = other[0]


cdef bint failed_on_any_rank(const pybop_host* host, Failure* failure) noexcept nogil:
    cdef double status = failure.status
    max_over_ranks(host, &status, 1)
    fail(failure, <int>status, -1, -1, 0, 0)
    return status != PYBOP_OK
