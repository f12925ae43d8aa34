# The part of the levels' motion that can be read off the bonds, before any sweep.
#
# Levels that follow an equation of motion lag in proportion to their acceleration. About half of
# that acceleration mirrors the one of the band widths, which are known in advance. Pushing the
# levels by that half halves the lag, and keeps the motion reversible in time.

cdef double DRIVE_RETENTION = 0.98  # of the fit's data, at each time step
cdef double DRIVE_RIDGE = 1e-3  # relative; the two widths can move almost alike
# Atoms in a collision follow no common rule, so beyond this many typical squares they count less.
cdef double OUTLIER = 25
cdef double LEAST_WIDTH = 1e-6  # eV; a lone atom has none to divide by
cdef double STILL_WIDTHS = 1e-8  # eV^2: smaller squared accelerations teach only rounding errors
cdef double SMALL_SPLITTING = 0.5  # eV; one that is smaller is pushed in proportion


cdef void reset_drive(Drive* drive) noexcept nogil:
    memset(drive.gram, 0, sizeof(drive.gram))
    memset(drive.projections, 0, sizeof(drive.projections))
    memset(drive.weights, 0, sizeof(drive.weights))


cdef void find_widths(
    const Problem* problem, const Preconditioner* preconditioner, Drive* out
) noexcept nogil:
    cdef const Geometry* geometry = problem.geometry
    cdef vector[double]* own = &out.widths[0]
    cdef vector[double]* around = &out.widths[1]
    cdef const Pair* pair
    cdef size_t bond, site
    own.assign(geometry.sites, 0)
    around.assign(geometry.sites, 0)
    for bond in range(geometry.bonds.size()):
        pair = bond_of(geometry, bond)
        own[0][pair.first] += problem.hamiltonian.squares[bond]
        own[0][pair.second] += problem.hamiltonian.squares[bond]
    for site in range(own.size()):
        own[0][site] = sqrt(own[0][site])
    copy_to_ghosts(problem.host, own.data(), 1)
    add_over_bonds(problem, preconditioner, 1, own.data(), around.data())


cdef inline double level_slope(const Drive* drive, int atom, int spin, int width) noexcept nogil:
    cdef double side = (2 * spin - 1) * drive.polarities[atom]
    return drive.weights[0][width] + side * drive.weights[1][width]


cdef void find_drive(
    const Problem* problem, double step_ratio, const double* memory, Drive* out
) noexcept nogil:
    """From the widths. The accelerations and pushes mean something only after two time steps."""
    cdef const double* row
    cdef double change, splitting
    cdef size_t index
    cdef int atom, k, spin, spins = problem.potential.spins
    out.accelerations.resize(<size_t>problem.geometry.owned * WIDTHS)
    out.pushes.assign(level_count(problem), 0)
    out.polarities.assign(problem.geometry.owned, 0)
    for index in range(problem.geometry.atoms.size()):
        atom = problem.geometry.atoms[index]
        row = &memory[<size_t>atom * PYBOP_MEMORY_WIDTH]
        splitting = row[NEWEST + spins - 1] - row[NEWEST]
        out.polarities[atom] = splitting / max(fabs(splitting), SMALL_SPLITTING)
        for k in range(WIDTHS):
            # The second difference that two steps of the new length would have given.
            change = out.widths[k][atom] - row[WIDTH + k] - step_ratio * row[WIDTH_CHANGE + k]
            out.accelerations[atom * WIDTHS + k] = change * 2 * step_ratio / (1 + step_ratio)
            for spin in range(spins):
                out.pushes[atom * spins + spin] += (
                    level_slope(out, atom, spin, k) * out.accelerations[atom * WIDTHS + k]
                )


cdef double typical_square(const Problem* problem, const Drive* drive) noexcept nogil:
    """Of the own widths' accelerations, by a mean of roots, which a few large ones hardly move."""
    cdef double[2] sums = [0, problem.geometry.atoms.size()]
    cdef size_t index
    for index in range(problem.geometry.atoms.size()):
        sums[0] += sqrt(fabs(drive.accelerations[problem.geometry.atoms[index] * WIDTHS]))
    sum_over_ranks(problem.host, sums, 2)
    return (sums[0] / max(sums[1], 1.0)) ** 4


cdef void fit_drive(
    const Problem* problem, const Levels* levels, const double* memory, Drive* drive
) noexcept nogil:
    """Least squares, between the widths' accelerations and those that led to these levels."""
    cdef int atom, spin, part, i, j, spins = problem.potential.spins
    cdef double sums[WIDTHS][WIDTHS + MAX_SPINS]
    cdef double wanted[MAX_SPINS]  # as in `weights`
    cdef const double* past
    cdef const double* known
    cdef double change, share, outlier = OUTLIER * typical_square(problem, drive) + STILL_WIDTHS
    cdef size_t index
    memset(sums, 0, sizeof(sums))
    for index in range(problem.geometry.atoms.size()):
        atom = problem.geometry.atoms[index]
        past = &memory[<size_t>atom * PYBOP_MEMORY_WIDTH + NEWEST]
        known = &drive.accelerations[atom * WIDTHS]
        wanted[0] = wanted[1] = 0
        for spin in range(spins):
            change = levels.shifts[atom * spins + spin] - extrapolate(&past[spin], MAX_SPINS, 2)
            wanted[0] += change / spins
            wanted[1] += (2 * spin - 1) * drive.polarities[atom] * change / spins
        share = 1 / (1 + known[0] * known[0] / outlier)
        for i in range(WIDTHS):
            for part in range(spins):
                sums[i][WIDTHS + part] += share * known[i] * wanted[part]
            for j in range(WIDTHS):
                sums[i][j] += share * known[i] * known[j]
    sum_over_ranks(problem.host, &sums[0][0], WIDTHS * (WIDTHS + MAX_SPINS))
    for i in range(WIDTHS):
        for part in range(spins):
            drive.projections[part][i] *= DRIVE_RETENTION
            drive.projections[part][i] += sums[i][WIDTHS + part]
        for j in range(WIDTHS):
            drive.gram[i][j] = DRIVE_RETENTION * drive.gram[i][j] + sums[i][j]
    for part in range(spins):
        solve_for_weights(drive, drive.projections[part], drive.weights[part])


cdef void solve_for_weights(
    const Drive* drive, const double* projections, double* out
) noexcept nogil:
    cdef double ridge = DRIVE_RIDGE * (drive.gram[0][0] + drive.gram[1][1]) + STILL_WIDTHS
    cdef double first = drive.gram[0][0] + ridge, second = drive.gram[1][1] + ridge
    cdef double cross = drive.gram[0][1], determinant = first * second - cross * cross
    out[0] = (second * projections[0] - cross * projections[1]) / determinant
    out[1] = (first * projections[1] - cross * projections[0]) / determinant


cdef void record_widths(const Problem* problem, const Drive* drive, double* memory) noexcept nogil:
    cdef double* row
    cdef size_t index
    cdef int atom, k
    for index in range(problem.geometry.atoms.size()):
        atom = problem.geometry.atoms[index]
        row = row_of(memory, atom)
        for k in range(WIDTHS):
            row[WIDTH_CHANGE + k] = drive.widths[k][atom] - row[WIDTH + k]
            row[WIDTH + k] = drive.widths[k][atom]


cdef void differentiate_drive(
    const Problem* problem, const Preconditioner* preconditioner, const Gradient* gradient,
    Drive* drive,
) noexcept nogil:
    """Levels that move with the bonds add residual x d(level)/d(position) to the gradient of the
    energy. That is half of what the lag takes from it."""
    cdef const Geometry* geometry = problem.geometry
    cdef int spin, spins = problem.potential.spins
    cdef vector[double] by_width, by_surroundings
    cdef const Pair* pair
    cdef size_t bond, site
    cdef double residual
    by_surroundings.assign(geometry.sites, 0)
    by_width.assign(geometry.sites, 0)
    for site in range(<size_t>geometry.owned):
        for spin in range(spins):
            residual = gradient.residuals[site * spins + spin]
            by_width[site] += level_slope(drive, site, spin, 0) * residual
            by_surroundings[site] += level_slope(drive, site, spin, 1) * residual
    add_over_bonds(problem, preconditioner, 1, by_surroundings.data(), by_width.data())
    for site in range(by_width.size()):  # from the width to its square
        by_width[site] /= 2 * max(drive.widths[0][site], LEAST_WIDTH)
    drive.by_square.resize(geometry.bonds.size())
    for bond in range(geometry.bonds.size()):
        pair = bond_of(geometry, bond)
        drive.by_square[bond] = by_width[pair.first] + by_width[pair.second]
