"""Where the files of this Python environment are, and how to start its LAMMPS."""

import os
import shutil
import sys
import sysconfig
from importlib import metadata
from pathlib import Path

PLUGIN = "bopanalyticplugin.so"  # LAMMPS loads the files that end in plugin.so

NOT_ONE_JOB = (
    "mpiexec starts separate copies of LAMMPS, which is serial or has another MPI; put the mpiexec "
    "of its MPI first on the PATH"
)
# How the variables start by which a launcher or a queue tells a process that it is part of a job.
_OF_A_JOB = (
    *("PMI_", "PMIX_", "PALS_", "ALPS_", "FLUX_"),
    *("HYDRA_", "HYDI_", "MPI_LOCAL", "I_MPI_PMI", "I_MPI_HYDRA_", "MPIR_CVAR_CH3_INTERFACE"),
    *("OMPI_COMM_WORLD_", "OMPI_UNIVERSE_", "OMPI_APP_", "OMPI_NUM_APP_", "OMPI_FIRST_"),
    *("OMPI_MCA_ess", "OMPI_MCA_orte_", "OMPI_MCA_pmix", "OMPI_MCA_num_procs", "PRTE_LAUNCHED"),
    *("SLURM_", "PBS_", "LSB_", "PE_HOSTFILE"),
)
# Open MPI counts no hardware threads as cores, and binds the ranks of every job to the first ones.
_OPEN_MPI_DEFAULTS = {
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",  # the same, from version 5
    "PRTE_MCA_hwloc_default_binding_policy": "none",
}


def installed_file(distribution: str, name: str) -> Path:
    for file in metadata.files(distribution) or ():
        if file.name == name:
            return Path(file.locate()).resolve()
    raise FileNotFoundError(f"the package {distribution} has no file {name}")


def shared_libpython() -> str:
    """The path of this Python's shared library; empty if it has none."""
    variable = sysconfig.get_config_var
    version = variable("LDVERSION")
    names = f"libpython{version}.so.1.0", f"libpython{version}.so", f"libpython{version}.dylib"
    # A relocated Python, such as conda's or uv's, may record a stale LIBDIR.
    folder = Path(variable("LIBDIR") or sys.base_prefix)
    for place in Path(sys.base_prefix, "lib"), folder, folder / (variable("MULTIARCH") or ""):
        for name in names:
            if (place / name).is_file():
                return str(place / name)
    return ""


def own_job_environment() -> dict[str, str]:
    """The variables for a LAMMPS that is an MPI job of its own, on this node's cores.

    With those of the job that started pybop, it would try to join that job, and fail.
    """
    kept = {name: value for name, value in os.environ.items() if not name.startswith(_OF_A_JOB)}
    if plugins := kept.get("LAMMPS_PLUGIN_PATH"):  # LAMMPS runs in another folder
        folders = filter(None, plugins.split(os.pathsep))
        kept["LAMMPS_PLUGIN_PATH"] = os.pathsep.join(map(os.path.abspath, folders))
    return _OPEN_MPI_DEFAULTS | kept


def lammps_command(ranks: int) -> list[str]:
    """What starts LAMMPS on so many ranks: this environment's wheel, or else that on the PATH."""
    scripts = sysconfig.get_path("scripts")
    has_plugin = (Path(__file__).parent / "lib" / PLUGIN).is_file()
    lmp = shutil.which("lmp", path=scripts) if has_plugin else None
    mpiexec = shutil.which("mpiexec", path=scripts if lmp else None)
    lmp = lmp or _lammps_on_path()
    if ranks == 1:
        return [lmp]
    if not mpiexec:
        raise FileNotFoundError(f"found no mpiexec to start {lmp} on {ranks} ranks")
    return [mpiexec, "-n", str(ranks), lmp]


def _lammps_on_path() -> str:
    lmp = shutil.which("lmp") or shutil.which("lmp_mpi")
    folders = filter(None, os.environ.get("LAMMPS_PLUGIN_PATH", "").split(os.pathsep))
    if lmp and any(Path(folder, PLUGIN).is_file() for folder in folders):
        return lmp
    raise FileNotFoundError(
        "pybop was installed without LAMMPS. Put your own 'lmp' on the PATH, run 'pybop "
        "build-plugin', and put the plugin's folder into LAMMPS_PLUGIN_PATH"
    )
