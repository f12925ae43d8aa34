# The evaluation of a local model. Each atom's energy depends on its surroundings alone, so one pass
# through the stages is exact, and nothing is carried from one evaluation to the next but memory.
#
# order.pxi has the stages, and tiles.pxi shares the atoms out. The other rooms enter by
# `evaluate_local_model` alone. This room has its Stages written, by the rooms that own their parts.

from ..core cimport Failure, Potential, pybop_host, pybop_result, pybop_system, vector
from ..energy cimport Occupation, Repulsion, Spectra
from ..geometry cimport Geometry, PairSearch, Tiling
from ..learned cimport Learned
from ..sweep cimport BondDerivatives, Bonds, SourceSweep, SweepResult


# What each stage gives for one tile, or for the whole system. None overwrites what an earlier one
# gave, so two ways through the stages can be compared one stage at a time.
cdef cppclass Stages:
    bint inspected  # the host will read them, and so the spectra must be kept too
    PairSearch search
    Geometry geometry
    Repulsion repulsion
    Bonds bonds
    Learned learned
    Spectra spectra
    Occupation occupation
    SweepResult swept
    SourceSweep source  # for the centroid virials
    BondDerivatives derivatives


# What one thread has for its tiles. The result and the culprits are by the tile's own sites.
cdef cppclass TileWorker:
    Stages stages
    Failure failure
    pybop_result result
    vector[double] forces, energies, virials, centroid_virials, properties


cdef cppclass LocalWorkspace:
    Tiling tiling
    vector[TileWorker] workers
    Stages whole  # of the last evaluation that had no tiles


# With `undivided`, the system is not cut into tiles, so that `whole` can be read afterwards. All
# ranks end with the same status.
cdef void evaluate_local_model(
    const Potential* potential, const pybop_system* system, const pybop_host* host, bint undivided,
    LocalWorkspace* workspace, pybop_result* result, Failure* failure,
) noexcept nogil
