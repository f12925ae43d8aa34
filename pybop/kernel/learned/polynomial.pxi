# The readout: an atom's energy as a polynomial of its squashed inputs.

cdef enum:
    PAIR_SIZE = MAX_CUBIC_INPUTS * (MAX_CUBIC_INPUTS + 1) // 2


cdef double read_out(
    const DescriptorOps* ops, const Polynomial* polynomial, const double* inputs, double* by_input
) noexcept nogil:
    """The matrices give the gradient of each degree. The value follows by Euler's theorem: a term
    of degree n is y . gradient / n."""
    cdef double y[INPUT_SIZE]
    cdef double roots[INPUT_SIZE]
    cdef double quadratic[INPUT_SIZE]
    cdef double cubic[INPUT_SIZE]
    cdef double products[PAIR_SIZE]
    cdef const double* linear = polynomial.linear.data()
    cdef double energy = -polynomial.lone_energy
    cdef int k, count = polynomial.inputs
    for k in range(count):
        roots[k] = 1 / sqrt(1 + inputs[k] * inputs[k])
        y[k] = inputs[k] * roots[k]
        cubic[k] = 0
    multiply(ops, y, &polynomial.quadratic, count, count, False, quadratic)
    cdef int pairs = list_products(y, polynomial.cubic_inputs, products)
    multiply(ops, products, &polynomial.cubic, pairs, polynomial.cubic_inputs, False, cubic)
    for k in range(count):
        energy += y[k] * (linear[k] + quadratic[k] / 2 + cubic[k] * (1.0 / 3))
        by_input[k] = (linear[k] + quadratic[k] + cubic[k]) * roots[k] * roots[k] * roots[k]
    by_input[count] = 1
    return energy + inputs[count]
