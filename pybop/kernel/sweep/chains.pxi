# Between the way out and the way back: from the lanes' inner products to each source's chains,
# through its AtomEnergy, and back to the derivatives by the inner products.

# A chain that keeps less of its moments' digits needs double precision.
cdef double SINGLE_CONDITIONING = 0.02


cdef bint find_chains(
    const Potential* potential, double least_single_b1, Batch* batch, int spin
) noexcept nogil:
    """False if a chain is too delicate for single precision."""
    cdef Channel* channel = &batch.channels[spin]
    cdef InnerProducts products
    cdef const ShellLanes* shell
    cdef bint robust = True
    cdef int index, k
    for index in range(batch.shell_count):
        shell = &batch.shells[index]
        for k in range(potential.depth + 1):
            products.norm[k] = shell_mean(shell, channel.products.norm[k]) if k else 1
            products.overlap[k] = shell_mean(shell, channel.products.overlap[k])
        chain_from_moments(
            &products, potential.moments, channel.level[shell.first],
            channel.variance[shell.first], &channel.recursions[index], &channel.chains[index],
        )
        robust &= channel.recursions[index].conditioning > SINGLE_CONDITIONING
        robust &= channel.chains[index].b[1] > least_single_b1
    return robust


cdef void spread_over_lanes(
    const Potential* potential, const Chain* by_chain, const ShellLanes* shell, int index,
    double sign, Channel* channel,
) noexcept nogil:
    """Set `by_product` in the lanes of the shell with this index."""
    cdef LaneProducts* lanes = &channel.by_product
    cdef InnerProducts by_product
    cdef int k
    chain_adjoint(&channel.recursions[index], by_chain, &by_product)
    for k in range(potential.depth + 1):
        set_lanes(shell, lanes.norm[k], sign * by_product.norm[k] / shell.count)
        set_lanes(shell, lanes.overlap[k], sign * by_product.overlap[k] / shell.count)


cdef bint evaluate_sources(
    const Potential* potential, const AtomEnergy* energy, Request request, int thread,
    Batch* batch, Failure* failure,
) noexcept nogil:
    """Returns whether rounding the energy's kinks would change any of the derivatives."""
    cdef Chain chains[MAX_CHAINS]
    cdef Chain by_chain[MAX_CHAINS]
    cdef const Source* source
    cdef bint near_kink = False
    cdef int number, spin, k, index
    for spin in range(potential.spins):
        memset(&batch.channels[spin].by_product, 0, sizeof(LaneProducts))
    for number in range(batch.source_count):
        source = &batch.sources[number]
        for k in range(potential.spins * source.shells):
            spin, index = k // source.shells, source.first_shell + k % source.shells
            chains[k] = batch.channels[spin].chains[index]
        near_kink |= energy.evaluate(
            energy.state, thread, source.atom, chains, request, by_chain, failure
        )
        if request == NO_DERIVATIVES:
            continue
        for k in range(potential.spins * source.shells):
            spin, index = k // source.shells, source.first_shell + k % source.shells
            spread_over_lanes(
                potential, &by_chain[k], &batch.shells[index], index,
                -1 if batch.taken_back else 1, &batch.channels[spin],
            )
    return near_kink
