# The forces that give the energy of a flip to the atoms round it.
#
# Each pushes the two atoms of a bond on in the way that its length is already changing, as a
# friction of the opposite sign would. So they conserve momentum and angular momentum, and work in
# any moving frame. Being forces, they leave alone what the host holds fixed. The work that they
# really do is taken off the account, so nothing rests on the estimate here.

# In eV/A^2: the most that an atom's kicks may be, over the changes of its bonds in a step. For iron
# and 2 fs that speeds it up by a few per cent, so slow atoms get their energy over many steps.
cdef double STIFFEST_KICK = 50


cdef void return_energy(
    const Problem* problem, double released, double* memory, Flips* flips, double* forces
) noexcept nogil:
    cdef vector[double] shares, kicks
    cdef double* row
    cdef size_t index
    cdef int atom, x
    flips.owed += released
    shares.assign(problem.geometry.sites, 0)
    for atom in range(problem.geometry.owned):
        shares[atom] = flips.owed * flips.unrest[atom] / flips.total_unrest
    find_kicks(problem, flips.moves.data(), shares, kicks)
    for index in range(problem.geometry.atoms.size()):
        atom = problem.geometry.atoms[index]
        row = row_of(memory, atom)
        for x in range(3):
            row[KICK + x] = kicks[3 * atom + x]
            forces[3 * atom + x] += kicks[3 * atom + x]
        row[UNREST] = flips.unrest[atom]
        row[OWED] = flips.owed * flips.unrest[atom] / flips.total_unrest
        row[OWED] -= dot3(&row[KICK], &flips.moves[3 * atom]) / 2


cdef inline double stretch_of(const Pair* pair, const double* moves) noexcept nogil:
    cdef const double* along = &pair.vector[0]
    cdef double first = dot3(&moves[3 * pair.first], along)
    return (dot3(&moves[3 * pair.second], along) - first) / pair.distance


cdef void find_kicks(
    const Problem* problem, const double* moves, vector[double]& shares, vector[double]& out
) noexcept nogil:
    """Forces (sites, 3) whose work along the `moves` is the sum of the owned atoms' `shares`, which
    are used up. They are complete for the owned atoms. A bond counts with its block's square."""
    cdef const Geometry* geometry = problem.geometry
    cdef const double* weights = problem.hamiltonian.squares.data()
    cdef vector[double] totals, motions, dues
    cdef const Pair* pair
    cdef size_t bond
    cdef double motion, push, most
    cdef int atom, x
    totals.assign(geometry.sites, NO_BONDS)
    motions.assign(geometry.sites, NO_BONDS)
    for bond in range(geometry.bonds.size()):
        pair = bond_of(geometry, bond)
        motion = weights[bond] * stretch_of(pair, moves) ** 2
        totals[pair.first] += weights[bond]
        totals[pair.second] += weights[bond]
        motions[pair.first] += motion
        motions[pair.second] += motion

    # An atom hands its share to its neighbours, whose many bonds make each force small.
    for atom in range(geometry.owned):
        shares[atom] /= totals[atom]
    copy_to_ghosts(problem.host, shares.data(), 1)
    dues.assign(geometry.sites, 0)
    for bond in range(geometry.bonds.size()):
        pair = bond_of(geometry, bond)
        dues[pair.first] += weights[bond] * shares[pair.second]
        dues[pair.second] += weights[bond] * shares[pair.first]

    for atom in range(geometry.owned):
        most = STIFFEST_KICK / totals[atom]
        dues[atom] = min(max(dues[atom] / motions[atom], -most), most)
    copy_to_ghosts(problem.host, dues.data(), 1)
    out.assign(3 * <size_t>geometry.sites, 0)
    for bond in range(geometry.bonds.size()):
        pair = bond_of(geometry, bond)
        push = weights[bond] * (dues[pair.first] + dues[pair.second]) * stretch_of(pair, moves)
        for x in range(3):
            out[3 * pair.second + x] += push * pair.vector[x] / pair.distance
            out[3 * pair.first + x] -= push * pair.vector[x] / pair.distance
