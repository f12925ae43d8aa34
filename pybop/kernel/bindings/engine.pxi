# An engine: one potential with its workspace.


cdef int signal_raised(void* engine) noexcept with gil:
    try:
        PyErr_CheckSignals()
    except BaseException as error:
        (<Engine>engine).interruption = error
        return True
    return False


cdef dict list_bonds(const Potential* potential, Inspection last):
    """The bonds of the last evaluation, with dU/d(integral) by (l1, l2, |m|)."""
    cdef Py_ssize_t bond, count = last.geometry.bonds.size()
    cdef int[:, ::1] ends = np.zeros((count, 2), dtype=np.int32)
    cdef double[:, ::1] vectors = np.zeros((count, 3))
    cdef double[:, ::1] slopes = np.zeros((count, ALL_INTEGRALS))
    cdef const Pair* pair
    with nogil:
        for bond in range(count):
            pair = bond_of(last.geometry, bond)
            ends[bond, 0], ends[bond, 1] = pair.first, pair.second
            memcpy(&vectors[bond, 0], pair.vector, sizeof(pair.vector))
            unpack_integrals(
                species_of(potential, last.geometry, pair.first),
                species_of(potential, last.geometry, pair.second),
                table_for(potential, last.geometry, pair),
                &last.derivatives.adjoint.by_integral[bond * potential.max_integrals],
                &slopes[bond, 0],
            )
    return {"ends": ends.base, "vectors": vectors.base, "slopes": slopes.base.reshape(-1, 3, 3, 3)}


@cython.auto_pickle(False)
cdef class Engine:
    cdef Kernel* kernel
    cdef CopyLists copies
    cdef SourceSweep source  # for the Jacobians
    cdef object interruption

    def __cinit__(self, compiled, str instruction_set="portable"):
        self.kernel = new Kernel()
        load_potential(&self.kernel.potential, compiled, INSTRUCTION_SETS[instruction_set])
        reset_solver(&self.kernel.self_consistent.solver)

    def __dealloc__(self):
        del self.kernel

    def addresses(self):
        """Of the `pybop_evaluate` function and of its first argument, for a host in C."""
        return <size_t>evaluate, <size_t>self.kernel

    def evaluate(
        self, const double[:, ::1] positions, const int[::1] elements, const double[:, ::1] cell,
        const int32_t[:, ::1] pairs, const double[::1] start_moments, double[:, ::1] memory,
        double step_ratio, int threads, bint with_bonds=False, bint follows_moments=False,
        const double[:, ::1] axes=None, const double[:, ::1] coulomb_matrix=None,
        const double[:, ::1] moves=None, strain=(0, 0, 0, 0, 0, 0),
    ):
        """Evaluate a system without ghosts. Returns the status and the fields of the result."""
        cdef int atoms = positions.shape[0], status
        if not atoms == elements.shape[0] == memory.shape[0] == start_moments.shape[0]:
            raise ValueError("the arrays differ in their number of atoms")
        if axes is not None and (axes.shape[0], axes.shape[1]) != (atoms, 3):
            raise ValueError("the axes must be one vector for each atom")
        if moves is not None and (moves.shape[0], moves.shape[1]) != (atoms, 3):
            raise ValueError("the moves must be one vector for each atom")
        cdef const Potential* potential = &self.kernel.potential
        if potential.coulomb and not potential.coulomb_tables.size() and (
            coulomb_matrix is None
            or (coulomb_matrix.shape[0], coulomb_matrix.shape[1]) != (atoms, atoms)
        ):
            raise ValueError("'jijversion = ewald' is for BOP and TightBinding; use 'gamma' here")
        cdef double[:, ::1] forces = np.zeros((atoms, 3))
        cdef double[::1] energies = np.zeros(atoms)
        cdef double[:, ::1] virials = np.zeros((atoms, 6))
        cdef double[:, ::1] properties = np.zeros((atoms, PYBOP_PROPERTIES))
        cdef double[:, :, ::1] spin_vectors = np.zeros((2, atoms, 3))
        cdef pybop_system system
        cdef pybop_result result
        cdef pybop_host host
        system.owned = system.sites = atoms
        cdef const ListedPair* listed
        memset(&result, 0, sizeof(result))
        with cython.boundscheck(False):  # an empty array has an address too
            system.positions, system.elements = &positions[0, 0], &elements[0]
            listed = <const ListedPair*>&pairs[0, 0]
            system.start_moments, system.memory = &start_moments[0], &memory[0, 0]
            result.forces, result.energies = &forces[0, 0], &energies[0]
            result.virials, result.properties = &virials[0, 0], &properties[0, 0]
            system.axes = system.coulomb_matrix = system.moves = NULL
            if coulomb_matrix is not None:
                system.coulomb_matrix = &coulomb_matrix[0, 0]
            if axes is not None:
                system.axes = &axes[0, 0]
            # The bonds are read off the workspace, which a search for released energy overwrites.
            if moves is not None and not with_bonds:
                system.moves = &moves[0, 0]
            result.axes, result.torques = &spin_vectors[0, 0, 0], &spin_vectors[1, 0, 0]
        system.step_ratio, system.threads = step_ratio, threads
        system.follows_moments, system.strain = follows_moments, strain
        memset(&host, 0, sizeof(host))
        host.context, host.interrupted = <void*>self, signal_raised

        self.kernel.inspected = with_bonds
        with nogil:
            status = list_copies(listed, pairs.shape[0], &cell[0, 0], &self.copies, &system)
            if status == PYBOP_OK:
                status = evaluate(self.kernel, &system, &host, &result)
        if self.interruption is not None:
            error, self.interruption = self.interruption, None
            raise error
        self.kernel.inspected = inspected = with_bonds and status == PYBOP_OK
        return status, {
            "forces": forces.base,
            "energies": energies.base,
            "virials": virials.base,
            "properties": dict(zip(PROPERTIES, properties.base.T.copy())),
            "axes": spin_vectors.base[0],
            "torques": spin_vectors.base[1],
            "terms": dict(zip(TERMS, result.terms)),
            "fermi_level": result.fermi_level,
            "chemical_potential": self.kernel.self_consistent.solver.levels.chemical_potential,
            "bonds": list_bonds(potential, inspect(self.kernel)) if inspected else None,
            "residual": result.residual,
            "released": result.released,
            "sweeps": int(result.sweeps) if result.sweeps % 1 == 0 else result.sweeps,
            "culprits": result.culprits,
            "measured": result.measured,
            "limit": result.limit,
        }

    def repel(self, const int[::1] elements, const int[:, ::1] ends, const double[::1] distances):
        """The repulsions alone: each atom's energy and each pair's dU/d(distance)."""
        cdef Geometry geometry
        cdef Repulsion repulsion
        cdef Failure failure
        cdef pybop_host host
        cdef Py_ssize_t index
        memset(&host, 0, sizeof(host))
        clear_failure(&failure)
        geometry.owned = geometry.sites = elements.shape[0]
        with nogil:
            for index in range(elements.shape[0]):
                geometry.elements.push_back(elements[index])
            geometry.pairs.resize(ends.shape[0])
            for index in range(ends.shape[0]):
                geometry.pairs[index].first = ends[index, 0]
                geometry.pairs[index].second = ends[index, 1]
                geometry.pairs[index].distance = distances[index]
            find_repulsion(&self.kernel.potential, &geometry, &host, &repulsion, &failure)
        return to_array(repulsion.energies), to_array(repulsion.slopes)

    def screen(
        self, const int[::1] elements, const int[:, ::1] ends, const double[:, ::1] vectors,
        by_integral=None,
    ):
        """Each pair's screened dd integrals, (pairs, 3). Given the derivatives by those, the
        gradients by the pairs' vectors instead. Returns a status and its fields too."""
        cdef const Potential* potential = &self.kernel.potential
        cdef Geometry geometry
        cdef Screening screening
        cdef BondIntegrals integrals
        cdef Failure failure
        cdef vector[double] weights, gradients
        cdef Pair* pair
        cdef Py_ssize_t index
        clear_failure(&failure)
        geometry.owned = geometry.sites = elements.shape[0]
        geometry.threads, bonds = 1, []
        for index in range(elements.shape[0]):
            geometry.elements.push_back(elements[index])
        geometry.pairs.resize(ends.shape[0])
        for index in range(ends.shape[0]):
            pair = &geometry.pairs[index]
            pair.first, pair.second = ends[index, 0], ends[index, 1]
            memcpy(pair.vector, &vectors[index, 0], sizeof(pair.vector))
            pair.distance = sqrt(dot3(pair.vector, pair.vector))
            if pair.distance < table_for(potential, &geometry, pair).bond_cutoff:
                geometry.bonds.push_back(index)
                bonds.append(index)
        find_integrals(potential, &geometry, &integrals)
        screen_integrals(potential, &geometry, &screening, &integrals, &failure)
        found = np.zeros((ends.shape[0], 3))
        if by_integral is None:
            found[bonds] = to_array(integrals.values).reshape(-1, 3)
        else:
            load_numbers(weights, by_integral[bonds])
            gradients.assign(weights.size(), 0)
            add_screening_gradients(
                potential, &geometry, &screening, &integrals, weights.data(), NULL, gradients
            )
            found[bonds] = to_array(gradients).reshape(-1, 3)
        return found, failure.status, failure

    def spectra(self):
        """Of the last evaluation: a, b, (a_inf, b_inf) and sigma, by atom, spin and shell."""
        cdef const Potential* potential = &self.kernel.potential
        cdef Inspection last = inspect(self.kernel)
        cdef const Spectrum* spectrum
        cdef size_t index, count = last.spectra.spectra.size()
        cdef double[:, ::1] a = np.zeros((count, (potential.moments + 1) // 2))
        cdef double[:, ::1] b = np.zeros((count, potential.depth + 1))
        cdef double[:, ::1] band = np.zeros((count, 2))
        for index in range(count):
            spectrum = &last.spectra.spectra[index]
            memcpy(&a[index, 0], spectrum.chain.a, a.strides[0])
            memcpy(&b[index, 0], spectrum.chain.b, b.strides[0])
            band[index, 0], band[index, 1] = spectrum.band.a_inf, spectrum.band.b_inf
        a.base[:] -= last.centring
        band.base[:, 0] -= last.centring
        sigma = to_array(last.spectra.sigmas).reshape(count, potential.order + 1)
        shape = -1, potential.spins, potential.max_shells
        return tuple([x.reshape(*shape, x.shape[1]) for x in (a.base, b.base, band.base, sigma)])

    def chain_jacobians(self, int first, int count):
        """Of these atoms of the last evaluation, which must have been one `with_bonds`: the chains
        (count, spins, shells, moments) in the order a_0, b_1, a_1 ..., and at fixed levels their
        derivatives by the positions (..., atoms, 3) and by the strain (..., 3, 3)."""
        cdef Inspection last = inspect(self.kernel)
        if not self.kernel.inspected:
            raise ValueError("the last evaluation was not one with bonds")
        if not 0 <= first <= first + count <= last.geometry.owned:
            raise IndexError(f"the structure has no atoms {first} to {first + count - 1}")
        return differentiate_chains(&self.kernel.potential, last, &self.source, first, count)

    def fallbacks(self):
        """How often the solver needed each of its remedies in the last evaluation."""
        return self.kernel.self_consistent.solver.fallbacks
