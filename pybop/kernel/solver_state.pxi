# What the solver for the levels keeps between iterations and between evaluations.

cdef enum:
    SECANTS = 40
    BASIS_SIZE = 5  # of the preconditioner's polynomial
    HISTORY = 6  # time steps


cdef cppclass Secant:
    vector[double] move, change  # of the shifts and of the residuals
    double curvature, amount


cdef cppclass Response:
    vector[double] softness, spread  # (owned, spins)
    vector[double] stiffness, totals  # (owned) Jii, and (sites) the sum of its bonds' squares
    vector[double] start, near, far  # (sites, spins)
    vector[double] direction, product, remainder  # (owned, spins) of conjugate gradients


cdef cppclass Preconditioner:
    Response response
    vector[double] scales  # (owned, spins, spins): the inverse root of an atom's own curvature
    vector[double] bond_weights  # (bonds)
    vector[double] powers[BASIS_SIZE]  # (sites, spins) each
    double coefficients[BASIS_SIZE]
    double gram[BASIS_SIZE][BASIS_SIZE]  # normal equations of the fit to past iterations
    double projections[BASIS_SIZE]


cdef cppclass Solver:
    Preconditioner preconditioner
    Secant secants[SECANTS]  # a ring
    int secant_count
    double scale  # of the preconditioner, from the newest secant
    vector[double] step, move, change  # (owned, spins)
    vector[double] base_shifts, base_residuals

    int age  # time steps in the history; the atoms' part of it is in the host's memory
    bint integrating  # whether its newest step was one of the extended Lagrangian
    double atoms  # over all ranks, at the last evaluation
    double fermi_levels[HISTORY]
    double multipliers[HISTORY]
    int extrapolation_points
    double first_error, rate  # of the last solution: its first residual, and its fall per sweep
