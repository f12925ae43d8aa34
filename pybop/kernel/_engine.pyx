"""The compiled kernel. Each included file is one stage; this one is their Python face."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals

import numpy as np

include "externals.pxi"
include "potential.pxi"
include "slater_koster.pxi"
include "chain.pxi"
include "beer_pettifor.pxi"
include "band.pxi"
include "expansion.pxi"
include "recursion.pxi"
include "solver_state.pxi"
include "workspace.pxi"
include "pairs.pxi"
include "repulsion.pxi"
include "network.pxi"
include "domains.pxi"
include "cluster.pxi"
include "balance.pxi"
include "fermi.pxi"
include "neutrality.pxi"
include "sweep.pxi"
include "preconditioner.pxi"
include "response.pxi"
include "history.pxi"
include "steps.pxi"
include "secants.pxi"
include "solver.pxi"
include "evaluation.pxi"
include "loading.pxi"
include "two_centre.pxi"
include "descriptors.pxi"

INTERFACE_VERSION = PYBOP_INTERFACE_VERSION
MEMORY_WIDTH = PYBOP_MEMORY_WIDTH


def supports(int instruction_set):
    return supported(<InstructionSet>instruction_set)


cdef int signal_raised(void* engine) noexcept with gil:
    try:
        PyErr_CheckSignals()
    except BaseException as error:
        (<Engine>engine).interruption = error
        return True
    return False


@cython.auto_pickle(False)
cdef class Engine:
    cdef Workspace* workspace
    cdef object interruption

    def __cinit__(self, compiled, int instruction_set):
        self.workspace = new Workspace()
        load_potential(&self.workspace.potential, compiled, <InstructionSet>instruction_set)
        reset_solver(self.workspace)

    def __dealloc__(self):
        del self.workspace

    def addresses(self):
        """Of the `pybop_evaluate` function and of its first argument, for a host in C."""
        return <size_t>&evaluate, <size_t>self.workspace

    def evaluate(
        self, const double[:, ::1] positions, const int[::1] elements, const double[:, ::1] cell,
        const int32_t[:, ::1] pairs, const double[::1] start_moments, double[:, ::1] memory,
        bint follows, int threads, bint with_bonds=False,
    ):
        """Evaluate a system without ghosts. Returns the status and the fields of the result."""
        cdef int atoms = positions.shape[0], status
        if not atoms == elements.shape[0] == memory.shape[0] == start_moments.shape[0]:
            raise ValueError("the arrays differ in their number of atoms")
        cdef double[:, ::1] forces = np.zeros((atoms, 3))
        cdef double[::1] energies = np.zeros(atoms)
        cdef double[:, ::1] virials = np.zeros((atoms, 6))
        cdef double[:, ::1] properties = np.zeros((atoms, PYBOP_PROPERTIES))
        cdef pybop_system system
        cdef pybop_result result
        cdef pybop_host host
        system.owned = system.sites = atoms
        system.pair_count = pairs.shape[0]
        with cython.boundscheck(False):  # an empty array has an address too
            system.positions, system.elements = &positions[0, 0], &elements[0]
            system.pairs = <const pybop_pair*>&pairs[0, 0]
            system.start_moments, system.memory = &start_moments[0], &memory[0, 0]
            result.forces, result.energies = &forces[0, 0], &energies[0]
            result.virials, result.properties = &virials[0, 0], &properties[0, 0]
        memcpy(system.cell, &cell[0, 0], sizeof(system.cell))
        system.follows, system.threads = follows, threads
        memset(&host, 0, sizeof(host))
        host.context, host.interrupted = <void*>self, signal_raised

        with nogil:
            status = evaluate(self.workspace, &system, &host, &result)
        if self.interruption is not None:
            error, self.interruption = self.interruption, None
            raise error
        return status, {
            "forces": forces.base,
            "energies": energies.base,
            "virials": virials.base,
            "properties": properties.base,
            "terms": result.terms,
            "fermi_level": result.fermi_level,
            "multiplier": self.workspace.multiplier,
            "bonds": list_bonds(self.workspace) if with_bonds and status == PYBOP_OK else None,
            "residual": result.residual,
            "sweeps": result.sweeps,
            "culprits": result.culprits,
            "measured": result.measured,
            "limit": result.limit,
        }

    def repel(self, const int[::1] elements, const int[:, ::1] ends, const double[::1] distances):
        """The repulsions alone: each atom's energy and each pair's dU/d(distance)."""
        cdef Workspace* w = self.workspace
        cdef double[::1] energies = np.zeros(len(elements))
        cdef double[::1] slopes = np.zeros(len(ends))
        cdef pybop_system system
        cdef pybop_result result
        cdef pybop_host host
        cdef Py_ssize_t index
        memset(&host, 0, sizeof(host))
        memset(&result, 0, sizeof(result))
        system.owned = system.sites = len(elements)
        system.elements, result.energies = &elements[0], &energies[0]
        w.system, w.host, w.result = &system, &host, &result
        with nogil:
            w.pairs.resize(len(ends))
            for index in range(len(ends)):
                w.pairs[index].first, w.pairs[index].second = ends[index, 0], ends[index, 1]
                w.pairs[index].distance = distances[index]
            add_repulsions(w)
            for index in range(len(ends)):
                slopes[index] = w.slopes[index]
        return energies.base, slopes.base

    def spectra(self):
        """Of the last evaluation: a, b, (a_inf, b_inf) and sigma, by atom, spin and shell."""
        cdef Workspace* w = self.workspace
        cdef size_t index, count = w.spectra.size()
        cdef double[:, ::1] a = np.zeros((count, (w.potential.moments + 1) // 2))
        cdef double[:, ::1] b = np.zeros((count, w.potential.depth + 1))
        cdef double[:, ::1] band = np.zeros((count, 2))
        cdef double[:, ::1] sigma = np.zeros((count, w.potential.order + 1))
        for index in range(count):
            memcpy(&a[index, 0], w.spectra[index].chain.a, a.strides[0])
            memcpy(&b[index, 0], w.spectra[index].chain.b, b.strides[0])
            memcpy(&sigma[index, 0], &w.sigmas[index * sigma.shape[1]], sigma.strides[0])
            band[index, 0], band[index, 1] = w.spectra[index].centre, w.spectra[index].hopping
        a.base[:] -= w.centring
        band.base[:, 0] -= w.centring
        return tuple(
            array.reshape(-1, w.potential.spins, w.potential.max_shells, array.shape[1])
            for array in (a.base, b.base, band.base, sigma.base)
        )
