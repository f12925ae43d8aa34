# The numerical BOP: the chain's continued fraction with a square-root terminator, integrated with
# the Fermi function along a contour in the complex plane. Its energy is the free energy.
#
# The pole 1 / (z - a_0) is integrated in closed form, which leaves a rest that falls as z^-3.

cdef struct Fraction:
    double complex green[CHAIN_SIZE]  # of the chain from site k onward
    double complex rest  # green[0] minus the pole
    double complex pole, tail, root  # the terminator's self-energy, and its square root


cdef inline double complex inverse(double complex z) noexcept nogil:
    return z.conjugate() * (1 / (z.real * z.real + z.imag * z.imag))


cdef inline double complex upper_root(double complex z) noexcept nogil:
    cdef double large = sqrt((hypot(z.real, z.imag) + fabs(z.real)) / 2)
    cdef double small = z.imag / (2 * large)
    cdef double complex root = large + 1j * small if z.real >= 0 else small + 1j * large
    return root if root.imag >= 0 else -root


cdef inline void continue_fraction(
    const Spectrum* spectrum, int moments, double complex z, Fraction* out
) noexcept nogil:
    cdef const Chain* chain = &spectrum.chain
    cdef double b_inf = spectrum.band.b_inf
    cdef double complex x = z - spectrum.band.a_inf, self_energy
    cdef int k
    out.root = upper_root((x - 2 * b_inf) * (x + 2 * b_inf))
    self_energy = out.tail = 2 * b_inf * b_inf * inverse(x + out.root)
    for k in range(moments // 2, 0, -1):
        out.green[k] = inverse((z - chain.a[k] if 2 * k < moments else x) - self_energy)
        self_energy = chain.b[k] * chain.b[k] * out.green[k]
    out.pole = inverse(z - chain.a[0])
    out.green[0] = inverse(z - chain.a[0] - self_energy)
    out.rest = self_energy * out.green[0] * out.pole


cdef Filling fill_state(double level, double kt) noexcept nogil:
    """One state at `level` above the Fermi level. Its energy here is the grand potential."""
    cdef double small = exp(-fabs(level) / kt)
    cdef Filling out
    out.electrons = (1 if level < 0 else small) / (1 + small)
    out.dos = small / (kt * (1 + small) * (1 + small))
    out.energy = min(level, 0.0) - kt * log1p(small)
    out.energy_slope = 0
    return out


cdef Filling fill_fraction(
    const Potential* potential, const Spectrum* spectrum, double fermi_level
) noexcept nogil:
    cdef double above_a0 = fermi_level - spectrum.chain.a[0]
    cdef Filling out = fill_state(-above_a0, potential.kt)
    cdef const ContourPoint* point
    cdef Fraction fraction
    cdef size_t index
    for index in range(potential.contour.size()):
        point = &potential.contour[index]
        continue_fraction(spectrum, potential.moments, fermi_level + point.energy, &fraction)
        out.electrons += (point.electrons * fraction.rest).imag
        out.dos += (point.dos * fraction.rest).imag
        out.energy += (point.grand_potential * fraction.rest).imag
    out.energy = spectrum.states * (out.energy + above_a0 * out.electrons)
    out.electrons *= spectrum.states
    out.dos *= spectrum.states
    out.energy_slope = above_a0 * out.dos
    return out


cdef void fraction_adjoint(
    const Potential* potential, const Spectrum* spectrum, const Filling* filling,
    double fermi_level, double energy_weight, double electron_weight, FillingAdjoint* out,
) noexcept nogil:
    cdef Chain* by_chain = &out.by_chain
    cdef double above_a0 = fermi_level - spectrum.chain.a[0], b
    cdef double count_weight = electron_weight + energy_weight * above_a0
    cdef Filling state = fill_state(-above_a0, potential.kt)
    cdef double softness = state.dos
    cdef double complex weight, by_level
    cdef const ContourPoint* point
    cdef Fraction f
    cdef size_t index
    cdef int k
    by_chain.a[0] = spectrum.states * (energy_weight * state.electrons - count_weight * state.dos)
    by_chain.a[0] -= energy_weight * filling.electrons
    for index in range(potential.contour.size()):
        point = &potential.contour[index]
        continue_fraction(spectrum, potential.moments, fermi_level + point.energy, &f)
        weight = spectrum.states * (
            energy_weight * point.grand_potential + count_weight * point.electrons
        )
        by_level = f.rest * (f.green[0] + f.pole)
        by_chain.a[0] += (weight * by_level).imag
        softness -= (point.electrons * by_level).imag
        weight = weight * f.green[0] * f.green[0]
        for k in range(1, potential.depth + 1):
            b = spectrum.chain.b[k]
            by_chain.b[k] += 2 * b * (weight * f.green[k]).imag
            weight = b * b * weight * f.green[k] * f.green[k]
            if 2 * k < potential.moments:
                by_chain.a[k] += weight.imag
            else:
                out.by_band.a_inf += weight.imag
        weight = weight * inverse(f.root)
        out.by_band.a_inf += (weight * f.tail).imag
        out.by_band.b_inf += 2 * spectrum.band.b_inf * weight.imag
    out.softness = spectrum.states * softness
