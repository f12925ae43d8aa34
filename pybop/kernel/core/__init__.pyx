"""Sums over ranks, and the record of a failure."""

ctypedef void (*Exchange)(void*, double*, int) noexcept nogil


cdef void exchange_vectors(Exchange exchange, void* context, vector[double]& values) noexcept nogil:
    cdef vector[double] component
    cdef size_t site, x
    if not exchange:
        return
    component.resize(values.size() // 3)
    for x in range(3):
        for site in range(component.size()):
            component[site] = values[3 * site + x]
        exchange(context, component.data(), 1)
        for site in range(component.size()):
            values[3 * site + x] = component[site]


cdef void copy_vectors_to_ghosts(const pybop_host* host, vector[double]& values) noexcept nogil:
    exchange_vectors(host.copy_to_ghosts, host.context, values)


cdef void sum_vectors_from_ghosts(const pybop_host* host, vector[double]& values) noexcept nogil:
    exchange_vectors(host.sum_from_ghosts, host.context, values)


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
