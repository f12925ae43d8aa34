"""Chains, bands and the integrals of their densities of states."""

from libc.math cimport INFINITY, M_PI, acos, cos, exp, fabs, fmax, fmin, hypot, log, log1p, sqrt
from libc.string cimport memset

from ..core cimport (
    AVERAGED, AVGAN_MAXBN, AZERO, BEERPETTIFOR, FINDEMINEMAX, GERSHGORIN, LOWEST, SMOOTH,
    ContourPoint,
)

assert <int>CHAIN_SIZE == MAX_DEPTH + 1

include "chain.pxi"
include "short_chain.pxi"
include "beer_pettifor.pxi"
include "kinks.pxi"
include "band.pxi"
include "chebyshev.pxi"
include "weighted.pxi"
include "continued_fraction.pxi"


cdef Filling fill(
    const Potential* potential, const Spectrum* spectrum, const double* sigma, double fermi_level,
    ResponseFunctions* response,
) noexcept nogil:
    if potential.kt:
        return fill_fraction(potential, spectrum, fermi_level)
    return fill_series(potential, spectrum, sigma, fermi_level, response)


cdef void fill_adjoint(
    const Potential* potential, const Spectrum* spectrum, const Expansion* expansion,
    const ResponseFunctions* response, const Filling* filling, double fermi_level,
    double energy_weight, double electron_weight, FillingAdjoint* out,
) noexcept nogil:
    memset(out, 0, sizeof(FillingAdjoint))
    if potential.kt:
        fraction_adjoint(
            potential, spectrum, filling, fermi_level, energy_weight, electron_weight, out
        )
    else:
        series_adjoint(
            potential, spectrum, expansion, response, filling, fermi_level, energy_weight,
            electron_weight, out,
        )
