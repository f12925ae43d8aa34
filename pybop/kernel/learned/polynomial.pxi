# From an atom's inputs to its energy, its grade, and the factor that fades the energy out.

cdef enum:  # with room for the padding
    INPUT_SIZE = MAX_INPUTS + ROW_PADDING
    PAIR_SIZE = MAX_CUBIC_INPUTS * (MAX_CUBIC_INPUTS + 1) // 2
    FEATURE_SIZE = (MAX_GRADED_INPUTS + 1) * (MAX_GRADED_INPUTS + 2) // 2 + ROW_PADDING


cdef inline void multiply(
    const LearnedTerms* terms, const double* row, const Buffer* matrix, int count, int width,
    bint upper, double* out,
) noexcept nogil:
    terms.ops.multiply(row, <const double*>matrix.data(), count, width, upper, out)


cdef inline int list_products(const double* x, int count, double* out) noexcept nogil:
    """x_a x_b for a <= b. Returns their number."""
    cdef int a, b, place = 0
    for a in range(count):
        for b in range(a, count):
            out[place + b - a] = x[a] * x[b]
        place += count - a
    return place


cdef double polynomial(
    const LearnedTerms* terms, const LearnedSpecies* species, const double* inputs, double* by_input
) noexcept nogil:
    """The matrices give the gradient of each degree. The value follows by Euler's theorem: a term
    of degree n is y . gradient / n."""
    cdef double y[INPUT_SIZE]
    cdef double roots[INPUT_SIZE]
    cdef double quadratic[INPUT_SIZE]
    cdef double cubic[INPUT_SIZE]
    cdef double products[PAIR_SIZE]
    cdef const double* linear = species.linear.data()
    cdef double energy = -species.lone_energy
    cdef int k, count = terms.inputs
    for k in range(count):
        roots[k] = 1 / sqrt(1 + inputs[k] * inputs[k])
        y[k] = inputs[k] * roots[k]
        cubic[k] = 0
    multiply(terms, y, &species.quadratic, count, count, False, quadratic)
    cdef int pairs = list_products(y, terms.cubic_inputs, products)
    multiply(terms, products, &species.cubic, pairs, terms.cubic_inputs, False, cubic)
    for k in range(count):
        energy += y[k] * (linear[k] + quadratic[k] / 2 + cubic[k] * (1.0 / 3))
        by_input[k] = (linear[k] + quadratic[k] + cubic[k]) * roots[k] * roots[k] * roots[k]
    return energy


cdef double grade_of(
    const LearnedTerms* terms, const LearnedSpecies* species, const double* inputs, double* whitened
) noexcept nogil:
    """The grade is the length of the `whitened` monomials."""
    cdef double features[FEATURE_SIZE]
    cdef double square = 0
    cdef int k, count = 1 + terms.graded_inputs
    features[0] = 1
    for k in range(terms.graded_inputs):
        features[1 + k] = inputs[k]
    count += list_products(inputs, terms.graded_inputs, &features[count])
    multiply(terms, features, &species.to_grade, count, count, True, whitened)
    for k in range(count):
        square += whitened[k] * whitened[k]
    return sqrt(square)


cdef void grade_adjoint(
    const LearnedTerms* terms, const LearnedSpecies* species, const double* inputs,
    const double* whitened, double scale, double* by_input,
) noexcept nogil:
    """Adds `scale` times the gradient of half the squared grade."""
    cdef int a, b, k, graded = terms.graded_inputs, count = (graded + 1) * (graded + 2) // 2
    cdef double by_feature[FEATURE_SIZE]
    multiply(terms, whitened, &species.from_grade, count, count, False, by_feature)
    for k in range(count):
        by_feature[k] *= scale
    k = 1 + graded
    for a in range(graded):
        by_input[a] += by_feature[1 + a]
        for b in range(a, graded):
            by_input[a] += by_feature[k] * inputs[b]
            by_input[b] += by_feature[k] * inputs[a]
            k += 1


cdef LearnedAtom faded_energy(
    const LearnedTerms* terms, const LearnedSpecies* species, const double* inputs, double* by_input
) noexcept nogil:
    """After the inputs comes the linear energy."""
    cdef double whitened[FEATURE_SIZE]
    cdef double grade = grade_of(terms, species, inputs, whitened)
    cdef double width = terms.fade_end - terms.fade_start, t = (grade - terms.fade_start) / width
    cdef int k
    if t >= 1:
        return LearnedAtom(0, grade)
    cdef double energy = polynomial(terms, species, inputs, by_input) + inputs[terms.inputs]
    by_input[terms.inputs] = 1
    if t <= 0:
        return LearnedAtom(energy, grade)
    cdef double factor = (1 - t) * (1 - t) * (1 - t) * (1 + t * (3 + 6 * t))
    cdef double slope = -30 * t * t * (1 - t) * (1 - t) / width
    for k in range(terms.inputs + 1):
        by_input[k] *= factor
    grade_adjoint(terms, species, inputs, whitened, energy * slope / grade, by_input)
    return LearnedAtom(factor * energy, grade)
