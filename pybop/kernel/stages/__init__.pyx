"""Each pure stage of the kernel as a Python function, together with its adjoint.

A struct goes in and out as a dict of its fields, and an array as a list of its full C size. An
`Engine` supplies the potential.
"""

from libc.math cimport sqrt
from libc.string cimport memset

from .. cimport core, energy, hamiltonian, learned, simd, spectrum, sweep
from ..core cimport (
    MAX_CHAINS, MAX_ORBITALS, PYBOP_TERMS, Failure, Potential, Species, Table, pybop_host, vector,
)
from ..engine cimport Inspection, Kernel, inspect
from ..geometry cimport Geometry, add_forces
from ..local cimport Stages
from ..spectrum cimport CHAIN_SIZE, AtomEnergy, Band, Chain, InnerProducts, Request

import numpy as np

from ..bindings import BANDWIDTHS, TERMS

CHAIN_LENGTH = CHAIN_SIZE


cdef list to_list(const vector[double]& numbers):
    return [numbers[index] for index in range(numbers.size())]


cdef void from_list(vector[double]& target, numbers):
    for number in numbers:
        target.push_back(number)


cdef const Kernel* kernel_of(engine) except NULL:
    return <const Kernel*><size_t>engine.addresses()[1]


cdef const Species* species_at(engine, size_t element) except NULL:
    if element >= kernel_of(engine).potential.species.size():
        raise IndexError(f"the potential has no element {element}")
    return &kernel_of(engine).potential.species[element]


def look_up(engine, double distance):
    """The values and slopes of all columns of the first table."""
    cdef const Table* table = &kernel_of(engine).potential.tables[0]
    cdef vector[double] values, slopes
    if not table.closest <= distance < max(table.bond_cutoff, table.repulsion_cutoff):
        raise ValueError(f"the table does not reach {distance}")
    values.resize(table.columns)
    slopes.resize(table.columns)
    core.look_up(table, distance, 0, table.columns, values.data(), slopes.data())
    return to_list(values), to_list(slopes)


def block(engine, int first, int second, integrals, bond_vector, block_weights):
    """A block, and the derivatives of sum(weights * block) by the integrals and by the vector."""
    cdef const Species* rows = species_at(engine, first)
    cdef const Species* columns = species_at(engine, second)
    cdef const Table* table = core.table_of(&kernel_of(engine).potential, first, second)
    cdef double[3] along = bond_vector
    cdef double[MAX_ORBITALS][MAX_ORBITALS] weights = block_weights
    cdef double entries[MAX_ORBITALS][MAX_ORBITALS]
    cdef double by_vector[3]
    cdef double distance = sqrt(core.dot3(along, along))
    cdef vector[double] values, by_integral
    if len(integrals) != table.integrals:
        raise ValueError(f"this bond has {table.integrals} integrals")
    from_list(values, integrals)
    by_integral.resize(table.integrals)
    memset(entries, 0, sizeof(entries))
    hamiltonian.bond_block(rows, columns, table, values.data(), along, distance, entries)
    hamiltonian.bond_block_adjoint(
        rows, columns, table, values.data(), along, distance, weights, by_integral.data(), by_vector
    )
    return entries, to_list(by_integral), by_vector


def chain(InnerProducts products, int moments, double level, double variance, Chain by_chain):
    """The chain, and the derivatives by the inner products."""
    cdef spectrum.Recursion recursion
    cdef InnerProducts by_product
    cdef Chain found
    spectrum.chain_from_moments(&products, moments, level, variance, &recursion, &found)
    spectrum.chain_adjoint(&recursion, &by_chain, &by_product)
    return found, by_product


def short_chain(given_moments, double level, Chain by_chain):
    """The same from moments 2 to 5, and the derivatives by those."""
    cdef double[4] moments = given_moments
    cdef double by_moment[4]
    cdef Chain found
    spectrum.short_chain(moments, level, &found)
    spectrum.short_chain_adjoint(moments, &by_chain, by_moment)
    return found, by_moment


def band(str bandwidth, Chain given, int moments, Band by_band, bint rounded=False):
    """The band, and the derivatives by the chain."""
    cdef core.Bandwidth choice = BANDWIDTHS[bandwidth]
    cdef Band found = spectrum.estimate_band(choice, &given, moments)
    cdef spectrum.Subgradient subgradient
    cdef vector[double] weights
    cdef Chain by_chain
    weights.resize(spectrum.subgradient_size(choice, moments))
    memset(&subgradient, 0, sizeof(subgradient))
    memset(&by_chain, 0, sizeof(by_chain))
    subgradient.weights, subgradient.rounded = weights.data(), rounded
    spectrum.band_adjoint(choice, &given, moments, found.b_inf, by_band, &subgradient, &by_chain)
    return found, by_chain


def filling(
    engine, spectrum.Spectrum given, double fermi_level, double energy_weight,
    double electron_weight,
):
    """The Filling of a spectrum, and its FillingAdjoint."""
    cdef const Potential* potential = &kernel_of(engine).potential
    cdef spectrum.Expansion expansion
    cdef spectrum.ResponseFunctions response
    cdef spectrum.FillingAdjoint adjoint
    cdef vector[double] sigma
    sigma.resize(potential.order + 1)
    if not spectrum.expand(potential, &given, &expansion, sigma.data()):
        raise ValueError("the expansion diverges")
    cdef spectrum.Filling found = spectrum.fill(
        potential, &given, sigma.data(), fermi_level, &response
    )
    spectrum.fill_adjoint(
        potential, &given, &expansion, &response, &found, fermi_level, energy_weight,
        electron_weight, &adjoint,
    )
    return found, adjoint


def onsite(engine, energy.Population population, double constraint):
    """Of the first element: the terms by name, the response, and the potentials (spins, shells)"""
    cdef const Species* species = species_at(engine, 0)
    cdef int spins = kernel_of(engine).potential.spins
    cdef double terms[PYBOP_TERMS]
    memset(terms, 0, sizeof(terms))
    cdef energy.OnSiteResponse response = energy.onsite_terms(
        species, spins, &population, constraint, terms
    )
    potentials = [
        [energy.onsite_potential(species, &response, spin, k) for k in range(species.shells)]
        for spin in range(spins)
    ]
    return dict(zip(TERMS, terms)), response, potentials


def band_energy(engine, given_chains, double fermi_level, double chemical_potential):
    """For an atom of the first element with these chains: its AtomElectrons, and the derivatives of
    its energy - chemical_potential * excess by the chains."""
    cdef const Potential* potential = &kernel_of(engine).potential
    cdef const Species* species = species_at(engine, 0)
    cdef int k, count = potential.spins * species.shells
    cdef Chain chains[MAX_CHAINS]
    cdef Chain by_chain[MAX_CHAINS]
    cdef Geometry geometry
    cdef energy.Levels levels
    cdef energy.KinkMultipliers kinks
    cdef energy.Spectra spectra
    cdef energy.AtomElectrons electrons
    cdef Failure failure
    for k in range(count):
        chains[k] = given_chains[k]
    geometry.owned = geometry.sites = geometry.threads = 1
    geometry.elements.assign(1, 0)
    levels.constraints.assign(1, 0)
    levels.fermi_level, levels.chemical_potential = fermi_level, chemical_potential
    kinks.active, kinks.penalty = False, 0
    core.clear_failure(&failure)
    energy.allocate_spectra(potential, &geometry, &spectra)
    cdef energy.BandEnergy state = energy.BandEnergy(
        potential, &geometry, &levels, &kinks, 0, &spectra
    )
    cdef AtomEnergy stage = energy.start_band_energy(&state)
    stage.evaluate(stage.state, 0, 0, chains, spectrum.EXACT_DERIVATIVES, by_chain, &failure)
    if failure.status:
        raise ValueError("the expansion diverges")
    energy.occupy_atom(
        potential, species, &spectra, 0, 0, fermi_level, spectra.scratch[0].responses, &electrons
    )
    return electrons, [by_chain[k] for k in range(count)]


# An AtomEnergy that is linear in the chains. It is also the smallest example of one.
cdef struct LinearEnergy:
    const Kernel* kernel
    Chain weights
    double* energies


cdef bint evaluate_linear_energy(
    void* state, int thread, int atom, const Chain* chains, Request request, Chain* by_chain,
    Failure* failure,
) noexcept nogil:
    cdef LinearEnergy* linear = <LinearEnergy*>state
    cdef const Potential* potential = &linear.kernel.potential
    cdef int index, k, element = inspect(linear.kernel).geometry.elements[atom]
    linear.energies[atom] = 0
    for index in range(potential.spins * potential.species[element].shells):
        by_chain[index] = linear.weights
        for k in range(CHAIN_SIZE):
            linear.energies[atom] += linear.weights.a[k] * chains[index].a[k]
            linear.energies[atom] += linear.weights.b[k] * chains[index].b[k]
    return False


def linear_sweep(engine, given_shifts, Chain weights):
    """Sweep the structure that the engine evaluated last, at these shifts (atoms * spins), for the
    sum of weights * chains. Returns that, its derivatives by the shifts, and its forces."""
    cdef const Potential* potential = &kernel_of(engine).potential
    cdef Inspection last = inspect(kernel_of(engine))
    cdef vector[double] shifts, energies, no_slopes, forces
    cdef sweep.BondDerivatives derivatives
    cdef sweep.SweepResult swept
    cdef core.pybop_result result
    cdef pybop_host host
    cdef Failure failure
    if not last.bonds.domains.size() or len(given_shifts) != last.geometry.sites * potential.spins:
        raise ValueError("the shifts must be those of a structure that the engine has evaluated")
    from_list(shifts, given_shifts)
    energies.resize(last.geometry.owned)
    memset(&host, 0, sizeof(host))
    core.clear_failure(&failure)
    cdef LinearEnergy linear = LinearEnergy(kernel_of(engine), weights, energies.data())
    cdef AtomEnergy stage = AtomEnergy(&linear, 0, evaluate_linear_energy, NULL)
    cdef sweep.Problem problem = sweep.problem_of(potential, last.geometry, last.bonds, &host)
    if not sweep.sweep(
        &problem, shifts.data(), &stage, sweep.BOND_ORDERS, sweep.FINAL, &swept, &failure
    ):
        raise ValueError(f"the sweep failed with status {failure.status}")
    sweep.differentiate_bonds(&problem, last.bonds, &swept, NULL, &derivatives)
    no_slopes.resize(last.geometry.pairs.size())
    forces.resize(3 * last.geometry.sites)
    memset(&result, 0, sizeof(result))
    result.forces = forces.data()
    add_forces(last.geometry, no_slopes.data(), derivatives.gradients.data(), &result, &failure)
    return sum(to_list(energies)), to_list(swept.residuals), to_list(forces)


include "learned.pxi"
include "local.pxi"
