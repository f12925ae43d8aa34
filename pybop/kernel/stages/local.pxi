# What each stage of a local model gave, so that it can be compared with another way to the same.


cdef object to_rows(const vector[double]& numbers, size_t rows):
    return np.reshape(to_list(numbers), (rows, numbers.size() // max(rows, <size_t>1)))


cdef dict list_pairs(const Geometry* geometry):
    cdef const simd.Pair* pair
    cdef size_t index
    ends, vectors = [], []
    for index in range(geometry.pairs.size()):
        pair = &geometry.pairs[index]
        ends.append((pair.first, pair.second))
        vectors.append((pair.vector[0], pair.vector[1], pair.vector[2]))
    bonds = [geometry.bonds[index] for index in range(geometry.bonds.size())]
    return {"ends": np.array(ends), "vectors": np.array(vectors), "bonds": np.array(bonds)}


cdef dict list_neighbours(const Geometry* geometry):
    cdef const simd.Neighbour* neighbour
    cdef int atom, index
    ends, vectors = [], []
    for atom in range(geometry.owned):
        for index in range(geometry.neighbour_starts[atom], geometry.neighbour_starts[atom + 1]):
            neighbour = &geometry.neighbours[index]
            ends.append((atom, neighbour.site))
            vectors.append((neighbour.vector[0], neighbour.vector[1], neighbour.vector[2]))
    return {"ends": np.array(ends), "vectors": np.array(vectors)}


cdef dict list_floor(const energy.Occupation* occupation):
    cdef const energy.AtomElectrons* own
    cdef size_t atom
    cdef int term
    energies, fermi_levels = [], []
    for atom in range(occupation.atoms.size()):
        own = &occupation.atoms[atom]
        energies.append(sum([energy.switched_term(own, term) for term in range(PYBOP_TERMS)]))
        fermi_levels.append(own.fermi_level)
    return {"energies": np.array(energies), "fermi_levels": np.array(fermi_levels)}


def local_stages(engine):
    """Of a local model's last evaluation, which must have been one `with_bonds`: the arrays that
    each stage gave, in the order of the stages. They have a row for each atom, pair, bond or
    neighbour."""
    cdef const Kernel* kernel = kernel_of(engine)
    cdef const Stages* stages = &kernel.local.whole
    cdef const Geometry* geometry = &stages.geometry
    if not (kernel.potential.local and kernel.inspected):
        raise ValueError("the last evaluation was not one of a local model with bonds")
    cdef size_t atoms = geometry.owned, bonds = geometry.bonds.size()
    a, b = engine.spectra()[:2]
    return {
        "pairs": list_pairs(geometry),
        "neighbours": list_neighbours(geometry),
        "repulsion": {
            "energies": np.array(to_list(stages.repulsion.energies)),
            "slopes": np.array(to_list(stages.repulsion.slopes)),
        },
        "bonds": {"integrals": to_rows(stages.bonds.integrals.values, bonds)},
        "descriptors": {"projections": to_rows(stages.learned.projections, atoms)},
        "chains": {"a": a, "b": b},
        "floor": list_floor(&stages.occupation),
        "readout": {
            "energies": np.array(to_list(stages.learned.energies)),
            "grades": np.array(to_list(stages.learned.grades)),
            "by_projection": to_rows(stages.learned.by_projection, atoms),
        },
        "gradients": {
            "bonds": to_rows(stages.derivatives.gradients, bonds),
            "neighbours": to_rows(stages.learned.gradients, geometry.neighbours.size()),
        },
    }
