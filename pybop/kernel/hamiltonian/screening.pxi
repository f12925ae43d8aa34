# The dd integrals as an s orbital on every other atom screens them (Nguyen-Manh, Pettifor and
# Vitek, Phys. Rev. Lett. 85, 4136). docs/theory.md has the formula and its letters.
#
# All its sums are over paths from the bond to another atom and back, either to the same end or to
# the other. A path has two legs, each seen from its end of the bond.

cdef enum:  # the columns of a screening table, after the three dd overlaps
    TAPER = SYMMETRIES
    SD_HOPPING, SD_OVERLAP

# What the paths of one kind add up, by symmetry; or the derivatives by that.
cdef struct PathSums:
    double overlaps[SYMMETRIES]  # of o o'
    double hoppings[SYMMETRIES]  # of (h o' + o h') / 2

cdef struct BondSums:
    PathSums returning  # 2 P, and the part of C that O multiplies
    # 2 Q, and twice the rest of C. Such a path is walked from both ends, so that an atom's share of
    # the stress does not depend on which end is the first.
    PathSums crossing

# The gradients by the three vectors of one path.
cdef struct PathGradients:
    double bond[3]
    double legs[2][3]


cdef inline const Table* screening_table(
    const Potential* potential, const Geometry* geometry, int first, int second
) noexcept nogil:
    return &potential.screening_tables[
        geometry.elements[first] * potential.species.size() + geometry.elements[second]
    ]


cdef bint measure_leg(const Table* table, const double* along, Leg* out) noexcept nogil:
    """False if it is out of range."""
    out.length = sqrt(dot3(along, along))
    if not table.closest <= out.length < table.cutoff:
        return False
    set3(out.direction, along[0] / out.length, along[1] / out.length, along[2] / out.length)
    look_up(table, out.length, SD_HOPPING, 2, out.values, out.slopes)
    return True


cdef void list_legs(
    const Potential* potential, const Geometry* geometry, Screening* out
) noexcept nogil:
    cdef vector[int64_t] filled
    cdef const Pair* pair
    cdef double along[3]
    cdef size_t bond
    cdef int site, end, x
    cdef Leg leg
    out.starts.assign(geometry.sites + 1, 0)
    for bond in range(geometry.bonds.size()):
        pair = bond_of(geometry, bond)
        out.starts[pair.first + 1] += 1
        out.starts[pair.second + 1] += 1
    for site in range(geometry.sites):
        out.starts[site + 1] += out.starts[site]
    filled = out.starts
    out.legs.resize(2 * geometry.bonds.size())
    for bond in range(geometry.bonds.size()):
        pair = bond_of(geometry, bond)
        for end in range(2):
            memset(&leg, 0, sizeof(Leg))
            site = pair.second if end else pair.first
            leg.bond, leg.sign, leg.site = bond, 1 - 2 * end, pair.first + pair.second - site
            for x in range(3):
                along[x] = leg.sign * pair.vector[x]
            measure_leg(screening_table(potential, geometry, site, leg.site), along, &leg)
            out.legs[filled[site]] = leg
            filled[site] += 1


cdef inline void find_angular_factors(
    double first, double second, double across, double* out
) noexcept nogil:
    """w g g', from the legs' cosines with the bond and the product of their sines."""
    out[0] = (3 * first * first - 1) * (3 * second * second - 1) / 4
    out[1] = 1.5 * first * second * across
    out[2] = 0.375 * across * across


cdef inline double hopping_by_overlap(const Leg* first, const Leg* second) noexcept nogil:
    return (first.values[0] * second.values[1] + first.values[1] * second.values[0]) / 2


cdef inline void add_path(
    const double* axis, const Leg* first, const Leg* second, PathSums* out
) noexcept nogil:
    cdef double c1 = dot3(axis, &first.direction[0]), c2 = dot3(axis, &second.direction[0])
    cdef double factors[SYMMETRIES]
    cdef double mixed = hopping_by_overlap(first, second)
    cdef int m
    find_angular_factors(c1, c2, dot3(&first.direction[0], &second.direction[0]) - c1 * c2, factors)
    for m in range(SYMMETRIES):
        out.overlaps[m] += factors[m] * first.values[1] * second.values[1]
        out.hoppings[m] += factors[m] * mixed


cdef void path_adjoint(
    const double* axis, double length, const Leg* first, const Leg* second, const PathSums* by_sums,
    PathGradients* out,
) noexcept nogil:
    cdef const Leg* legs[2]
    cdef double cosines[2]
    cdef double factors[SYMMETRIES]
    cdef double by_factor[SYMMETRIES]
    cdef double by_overlaps = 0, by_hoppings = 0, by_cosine, by_length, own, other
    cdef int m, k, x
    legs[0] = first
    legs[1] = second
    cosines[0], cosines[1] = dot3(axis, &first.direction[0]), dot3(axis, &second.direction[0])
    cdef double between = dot3(&first.direction[0], &second.direction[0])
    cdef double across = between - cosines[0] * cosines[1]
    cdef double mixed = hopping_by_overlap(first, second)
    find_angular_factors(cosines[0], cosines[1], across, factors)
    for m in range(SYMMETRIES):
        by_overlaps += by_sums.overlaps[m] * factors[m]
        by_hoppings += by_sums.hoppings[m] * factors[m] / 2
        by_factor[m] = (
            by_sums.overlaps[m] * first.values[1] * second.values[1] + by_sums.hoppings[m] * mixed
        )
    cdef double by_across = (
        1.5 * by_factor[1] * cosines[0] * cosines[1] + 0.75 * by_factor[2] * across
    )
    set3(out.bond, 0, 0, 0)
    for k in range(2):
        own, other = cosines[k], cosines[1 - k]
        by_cosine = (
            1.5 * by_factor[0] * own * (3 * other * other - 1)
            + (1.5 * by_factor[1] * across - by_across) * other
        )
        by_length = (
            by_hoppings * legs[k].slopes[0] * legs[1 - k].values[1] + legs[k].slopes[1]
            * (by_overlaps * legs[1 - k].values[1] + by_hoppings * legs[1 - k].values[0])
        )
        for x in range(3):
            out.bond[x] += by_cosine * (legs[k].direction[x] - own * axis[x]) / length
            out.legs[k][x] = by_length * legs[k].direction[x] + (
                by_cosine * (axis[x] - own * legs[k].direction[x])
                + by_across * (legs[1 - k].direction[x] - between * legs[k].direction[x])
            ) / legs[k].length


cdef void walk_paths(
    const Potential* potential, const Geometry* geometry, const Screening* screening, size_t bond,
    BondSums* sums, double* gradients,
) noexcept nogil:
    """Add up the sums. Or with `gradients`, take `sums` as the derivatives by them, and add to the
    bonds' gradients."""
    cdef const Pair* pair = bond_of(geometry, bond)
    cdef const Leg* leg
    cdef PathGradients path
    cdef Leg back
    cdef double axis[3]
    cdef double along[3]
    cdef int64_t index
    cdef int end, sign, site, x
    for x in range(3):
        axis[x] = pair.vector[x] / pair.distance
    for end in range(2):
        site, sign = pair.second if end else pair.first, 1 - 2 * end
        for index in range(screening.starts[site], screening.starts[site + 1]):
            leg = &screening.legs[index]
            if leg.bond == bond and leg.sign == sign:
                continue
            if not gradients:
                add_path(axis, leg, leg, &sums.returning)
            else:
                path_adjoint(axis, pair.distance, leg, leg, &sums.returning, &path)
                for x in range(3):
                    gradients[3 * bond + x] += path.bond[x]
                    gradients[3 * leg.bond + x] += leg.sign * (path.legs[0][x] + path.legs[1][x])
            for x in range(3):
                along[x] = leg.length * leg.direction[x] - sign * pair.vector[x]
            if not measure_leg(
                screening_table(potential, geometry, pair.first + pair.second - site, leg.site),
                along, &back,
            ):
                continue
            if not gradients:
                add_path(axis, leg, &back, &sums.crossing)
                continue
            path_adjoint(axis, pair.distance, leg, &back, &sums.crossing, &path)
            for x in range(3):  # the way back is the leg less the bond
                gradients[3 * bond + x] += path.bond[x] - sign * path.legs[1][x]
                gradients[3 * leg.bond + x] += leg.sign * (path.legs[0][x] + path.legs[1][x])


# One bond's parts of the formula, by symmetry.
cdef struct Screened:
    BondSums sums
    double values[SYMMETRIES + 1]  # the overlaps and the taper
    double slopes[SYMMETRIES + 1]
    double kept[SYMMETRIES]  # 1 - P
    double lost[SYMMETRIES]  # C
    double denominators[SYMMETRIES]


cdef void measure_bond(
    const Potential* potential, const Geometry* geometry, const Screening* screening, size_t bond,
    Screened* out,
) noexcept nogil:
    cdef const Pair* pair = bond_of(geometry, bond)
    cdef const Table* table = screening_table(potential, geometry, pair.first, pair.second)
    cdef double overlap
    cdef int m
    memset(out, 0, sizeof(Screened))
    if pair.distance >= table.closest:
        look_up(table, pair.distance, 0, SYMMETRIES + 1, out.values, out.slopes)
    walk_paths(potential, geometry, screening, bond, &out.sums, NULL)
    for m in range(SYMMETRIES):
        overlap = out.values[m]
        out.kept[m] = 1 - out.sums.returning.overlaps[m] / 2
        out.lost[m] = (out.sums.crossing.hoppings[m] - overlap * out.sums.returning.hoppings[m]) / 2
        out.denominators[m] = (
            1 - out.sums.returning.overlaps[m]
            + overlap * (out.sums.crossing.overlaps[m] - overlap)
        )


cdef void screen_integrals(
    const Potential* potential, const Geometry* geometry, Screening* screening,
    BondIntegrals* integrals, Failure* failure,
) noexcept nogil:
    cdef Screened own
    cdef const Pair* pair
    cdef double* values
    cdef size_t bond
    cdef int m
    list_legs(potential, geometry, screening)
    screening.bare.values = integrals.values
    screening.bare.slopes = integrals.slopes
    integrals.slopes.assign(integrals.slopes.size(), 0)
    for bond in range(geometry.bonds.size()):
        measure_bond(potential, geometry, screening, bond, &own)
        pair = bond_of(geometry, bond)
        values = &integrals.values[SYMMETRIES * bond]
        for m in range(SYMMETRIES):
            if not own.denominators[m] > 0:
                fail(failure, PYBOP_OVERSCREENED, pair.first, pair.second, own.denominators[m], 0)
                continue
            values[m] = values[m] * own.kept[m] - own.values[TAPER] * own.lost[m]
            values[m] /= own.denominators[m]


cdef void add_screening_gradients(
    const Potential* potential, const Geometry* geometry, const Screening* screening,
    const BondIntegrals* integrals, const double* by_integral, const double* by_square,
    vector[double]& out,
) noexcept nogil:
    cdef double weight, overlap, taper, by_lost, by_denominator, by_overlap, by_distance
    cdef const Pair* pair
    cdef BondSums by_sums
    cdef Screened own
    cdef size_t bond, place
    cdef int m, x
    for bond in range(geometry.bonds.size()):
        measure_bond(potential, geometry, screening, bond, &own)
        pair = bond_of(geometry, bond)
        by_distance, taper = 0, own.values[TAPER]
        for m in range(SYMMETRIES):
            place, overlap = SYMMETRIES * bond + m, own.values[m]
            weight = by_integral[place]
            if by_square:  # as in `add_square_gradients`
                weight += by_square[bond] * (4 if m else 2) * integrals.values[place]
            weight /= own.denominators[m]
            by_lost, by_denominator = -weight * taper, -weight * integrals.values[place]
            by_sums.returning.overlaps[m] = (
                -weight * screening.bare.values[place] / 2 - by_denominator
            )
            by_sums.returning.hoppings[m] = -by_lost * overlap / 2
            by_sums.crossing.overlaps[m] = by_denominator * overlap
            by_sums.crossing.hoppings[m] = by_lost / 2
            by_overlap = (
                by_denominator * (own.sums.crossing.overlaps[m] - 2 * overlap)
                - by_lost * own.sums.returning.hoppings[m] / 2
            )
            by_distance += by_overlap * own.slopes[m] + weight * (
                screening.bare.slopes[place] * own.kept[m] - own.slopes[TAPER] * own.lost[m]
            )
        for x in range(3):
            out[3 * bond + x] += by_distance * pair.vector[x] / pair.distance
        walk_paths(potential, geometry, screening, bond, &by_sums, out.data())
