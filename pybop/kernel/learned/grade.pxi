# How far an atom's inputs are from the data, and the factor by which that fades its energy out.


cdef double grade_of(
    const DescriptorOps* ops, const Grading* grading, const double* inputs, double* whitened
) noexcept nogil:
    cdef double features[FEATURE_SIZE]
    cdef double square = 0
    cdef int k, count = 1 + grading.inputs
    features[0] = 1
    for k in range(grading.inputs):
        features[1 + k] = inputs[k]
    count += list_products(inputs, grading.inputs, &features[count])
    multiply(ops, features, &grading.whitening, count, count, True, whitened)
    for k in range(count):
        square += whitened[k] * whitened[k]
    return sqrt(square)


cdef void grade_adjoint(
    const DescriptorOps* ops, const Grading* grading, const double* inputs, const double* whitened,
    double scale, double* by_input,
) noexcept nogil:
    cdef int a, b, k, graded = grading.inputs, count = (graded + 1) * (graded + 2) // 2
    cdef double by_feature[FEATURE_SIZE]
    multiply(ops, whitened, &grading.transposed, count, count, False, by_feature)
    for k in range(count):
        by_feature[k] *= scale
    k = 1 + graded
    for a in range(graded):
        by_input[a] += by_feature[1 + a]
        for b in range(a, graded):
            by_input[a] += by_feature[k] * inputs[b]
            by_input[b] += by_feature[k] * inputs[a]
            k += 1


cdef Fade fade_at(const Grading* grading, double grade) noexcept nogil:
    cdef double width = grading.fade_end - grading.fade_start
    cdef double t = (grade - grading.fade_start) / width
    if t >= 1:
        return Fade(0, 0)
    if t <= 0:
        return Fade(1, 0)
    return Fade(
        (1 - t) * (1 - t) * (1 - t) * (1 + t * (3 + 6 * t)),
        -30 * t * t * (1 - t) * (1 - t) / width,
    )
