# Two outer loops by the method of multipliers (Hestenes, J. Optim. Theory Appl. 4, 303). Each
# update changes the function that the inner search minimises.

# ---- Local charge neutrality. An atom's excess electrons q cost (constraint) q + J q^2 / 2.
# Whenever the levels are near their minimum, the constraint takes over the force J q, until no
# excess is left. The constraints are then Lagrange multipliers, which makes the forces exact.

cdef double NEUTRALITY_RESIDUAL = 0.03  # over J q, in electrons per eV: near enough to the minimum


cdef double largest_excess(const Problem* problem, const Occupation* occupation) noexcept nogil:
    """0 if the atoms need not be neutral."""
    cdef const AtomElectrons* atom
    cdef double excess = 0
    cdef size_t index
    if not problem.potential.neutral:
        return 0
    for index in range(problem.geometry.atoms.size()):
        atom = &occupation.atoms[problem.geometry.atoms[index]]
        excess = max(excess, atom.switching * fabs(atom.excess))
    max_over_ranks(problem.host, &excess, 1)
    return excess


cdef bint constraints_are_due(
    const Potential* potential, double tolerance, double excess, double error
) noexcept nogil:
    cdef double near_enough = NEUTRALITY_RESIDUAL * largest_hardness(potential) * excess
    return excess > tolerance and error <= max(tolerance, near_enough)


cdef void update_constraints(
    const Geometry* geometry, const Occupation* occupation, Levels* levels
) noexcept nogil:
    cdef const AtomElectrons* own
    cdef size_t index
    for index in range(geometry.atoms.size()):
        own = &occupation.atoms[geometry.atoms[index]]
        levels.constraints[geometry.atoms[index]] += own.onsite.hardness * own.excess


# ---- The weights of the subgradients on kinks; see spectrum/kinks.pxi.

# The penalty starts mild, so that the preconditioner still fits. It doubles at each update, which
# makes the updates converge, up to where the inner search would become too stiff.
cdef double FIRST_PENALTY = 2, LARGEST_PENALTY = 1e4
cdef double LEAST_SLACK = 1e-9  # eV; always allowed, since the energy is hardly more exact
# An update is due once the slack is so many times what the next step promises to gain.
cdef double SLACK_RATIO = 10


cdef inline double allowed_slack(const Schedule* schedule) noexcept nogil:
    return max(schedule.tolerance, LEAST_SLACK)


cdef inline bint kinks_are_due(
    const Schedule* schedule, const Gradient* gradient, const LineSearch* search
) noexcept nogil:
    return gradient.slack > max(allowed_slack(schedule), -SLACK_RATIO * search.slope)


cdef void update_kinks(const Spectra* spectra, KinkMultipliers* kinks) noexcept nogil:
    kinks.penalty = min(2 * kinks.penalty, LARGEST_PENALTY) if kinks.active else FIRST_PENALTY
    kinks.weights, kinks.active = spectra.kink_weights, True
