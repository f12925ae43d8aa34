# Moments 2 to 4 of a canonical model whose length, cut-off included, is set anew for each atom:
# the map of local atomic environments (J. Jenke, thesis, Ruhr-Universitaet Bochum, ch. 4).

# In units of the atom's length, at which 12 neighbours would give its second moment.
cdef double MAP_CUTOFF = 1.25, MAP_TAPER = 0.13
cdef double CLOSE_PACKED = 12  # neighbours
cdef int LENGTH_HALVINGS = 40  # to 1e-12 of the length

# An image of a site that paths from the source end on.
cdef struct Reached:
    int64_t key
    double once[MAX_ORBITALS][MAX_ORBITALS]  # the block of H from the source
    double twice[MAX_ORBITALS][MAX_ORBITALS]  # and of H^2


cdef inline double canonical_decay(double x) noexcept nogil:
    cdef double inside = (x - MAP_CUTOFF) / MAP_TAPER + 1
    if x >= MAP_CUTOFF:
        return 0
    return (1 if inside <= 0 else (1 + cos(M_PI * inside)) / 2) / (x * x * x * x * x)


cdef double own_length(const double* distances, int count) noexcept nogil:
    """The length at which these neighbours give the second moment of 12, by bisection."""
    cdef double low = INFINITY, high, middle, total, decay
    cdef int k, _halving
    for k in range(count):
        low = min(low, distances[k])
    low, high = low / MAP_CUTOFF, low * pow(CLOSE_PACKED, 0.1)
    for _halving in range(LENGTH_HALVINGS):
        middle, total = (low + high) / 2, 0
        for k in range(count):
            decay = canonical_decay(distances[k] / middle)
            total += decay * decay
        if total < CLOSE_PACKED:
            low = middle
        else:
            high = middle
    return high


cdef inline Reached* reach(vector[Reached]& reached, int64_t key) noexcept nogil:
    cdef size_t index, count = reached.size()
    for index in range(count):
        if reached[index].key == key:
            return &reached[index]
    reached.resize(count + 1)
    reached[count].key = key
    return &reached[count]


cdef void canonical_moments_of(
    const Species* shells, const Table* table, const double* integrals,
    const Neighbours* neighbours, int source, double* moments,
) noexcept nogil:
    cdef const int64_t* starts = neighbours.starts
    cdef const double* vectors = neighbours.vectors
    cdef const double* distances = neighbours.distances
    cdef double first[MAX_ORBITALS][MAX_ORBITALS]
    cdef double second[MAX_ORBITALS][MAX_ORBITALS]
    cdef double length, decay, onward, entry
    cdef vector[Reached] reached
    cdef Reached* end
    cdef int64_t edge, hop, key
    cdef size_t index
    cdef int a, b, c
    if starts[source] == starts[source + 1]:
        return
    length = own_length(&distances[starts[source]], starts[source + 1] - starts[source])
    if MAP_CUTOFF * length > neighbours.radius:
        return
    for edge in range(starts[source], starts[source + 1]):
        decay = canonical_decay(distances[edge] / length)
        if decay == 0:
            continue
        bond_block(shells, shells, table, integrals, &vectors[3 * edge], distances[edge], first)
        key = <int64_t>home_key(source) + neighbours.key_steps[edge]
        end = reach(reached, key)
        for a in range(shells.orbitals):
            for b in range(shells.orbitals):
                end.once[a][b] = decay * first[a][b]
        for hop in range(starts[site_of(key)], starts[site_of(key) + 1]):
            onward = decay * canonical_decay(distances[hop] / length)
            if onward == 0:
                continue
            bond_block(shells, shells, table, integrals, &vectors[3 * hop], distances[hop], second)
            end = reach(reached, key + neighbours.key_steps[hop])
            for a in range(shells.orbitals):
                for b in range(shells.orbitals):
                    entry = onward * first[a][b]
                    for c in range(shells.orbitals):
                        end.twice[a][c] += entry * second[b][c]
    set3(moments, 0, 0, 0)
    for index in range(reached.size()):
        end = &reached[index]
        for a in range(shells.orbitals):
            for b in range(shells.orbitals):
                moments[0] += end.once[a][b] * end.once[a][b] / shells.orbitals
                moments[1] += end.once[a][b] * end.twice[a][b] / shells.orbitals
                moments[2] += end.twice[a][b] * end.twice[a][b] / shells.orbitals
