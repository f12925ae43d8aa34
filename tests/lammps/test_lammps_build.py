"""What `pybop build-plugin` finds for a LAMMPS, and what it refuses before it compiles."""

import shutil
from dataclasses import replace
from datetime import date

import pytest
from helpers import BIN

import pair_bop
from pair_bop import BuildError
from pair_bop._compiler import choose_compiler
from pair_bop._executable import Release, describe_executable
from pair_bop._headers import choose_headers
from pybop.cli import _plugin_trial, main

WHEEL = pair_bop.wheel_target()
HELP = """
Large-scale Atomic/Molecular Massively Parallel Simulator - {release}
MPI v3.1: {mpi}
-DLAMMPS_SMALLBIG
Installed packages:
{packages}
"""
OPEN_MPI = "Open MPI v4.1.6, package: Open MPI Distribution"


def write(path, text=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def program(path, release="29 Aug 2024 - Update 2", mpi=OPEN_MPI, packages="MC PLUGIN"):
    """It prints LAMMPS's help, and no more."""
    text = HELP.format(release=release, mpi=mpi, packages=packages)
    write(path, f"#!/bin/sh\ncat <<'END'\n{text}END\n").chmod(0o755)
    return path


def source(folder, day="29 Aug 2024", update="Update 2"):
    write(folder / "pair.h")
    write(folder / "version.h", f'#define LAMMPS_VERSION "{day}"\n#define LAMMPS_UPDATE "{update}"')
    return folder


@pytest.mark.parametrize(
    ("executable", "headers"),
    [("build/lmp", "src"), ("src/lmp_mpi", "src"), ("bin/lmp", "include/lammps")],
)
def test_headers_are_found_beside_the_executable(tmp_path, executable, headers):
    lmp, folder = program(tmp_path / "lammps" / executable), source(tmp_path / "lammps" / headers)
    (link := tmp_path / "lmp").symlink_to(lmp)
    assert choose_headers(describe_executable(link), None) == folder


def test_headers_are_found_from_a_build_folder(tmp_path):
    folder = source(tmp_path / "a tree" / "src")
    write(
        tmp_path / "x/build/CMakeCache.txt",
        f"CMAKE_HOME_DIRECTORY:INTERNAL={folder.parent}/cmake\n",
    )
    assert choose_headers(describe_executable(program(tmp_path / "x/build/lmp")), None) == folder


def test_exact_headers_come_before_those_of_another_update(tmp_path):
    lammps = describe_executable(program(tmp_path / "bin/lmp"))
    near = source(tmp_path / "src", update="Update 1")
    with pytest.warns(UserWarning, match="29 Aug 2024 update 1 .* for LAMMPS 29 Aug 2024 update 2"):
        assert choose_headers(lammps, None) == near
    exact = source(tmp_path / "include/lammps")
    assert choose_headers(lammps, None) == exact


def test_wheel_lends_its_headers_to_its_own_release_alone(tmp_path):
    lammps = describe_executable(program(tmp_path / "bin/lmp"))
    with pytest.raises(BuildError, match=r"no headers of LAMMPS 29 Aug 2024.*are of 22 Jul 2025"):
        choose_headers(lammps, None)
    same = replace(lammps, release=Release(date(2025, 7, 22), 4))
    assert choose_headers(same, None) == WHEEL.headers


def test_mpi_is_that_which_the_executable_links(tmp_path):
    library = write(tmp_path / "mpi/lib/libmpi.so.40")
    header = write(tmp_path / "mpi/include/mpi.h", "#define OPEN_MPI 1")
    lammps = replace(describe_executable(program(tmp_path / "a/bin/lmp")), libraries=(library,))
    assert str(header.parent) in choose_compiler(lammps, tmp_path, None, None)


def test_right_wrapper_is_found_behind_ours(tmp_path, monkeypatch):
    header = write(tmp_path / "elsewhere/mpi.h", "#define OPEN_MPI 1")
    wrapper = write(tmp_path / "mpi/mpicxx", f'#!/bin/sh\nexec c++ -I"{header.parent}" "$@"\n')
    wrapper.chmod(0o755)
    monkeypatch.setenv("PATH", f"{BIN}:{wrapper.parent}", prepend=":")
    monkeypatch.delenv("CXX", raising=False)
    lammps = describe_executable(program(tmp_path / "a/bin/lmp"))
    assert choose_compiler(lammps, tmp_path, None, None)[0] == str(wrapper)


def test_serial_lammps_takes_its_own_mpi_header(tmp_path):
    header = write(tmp_path / "src/STUBS/mpi.h", "#define MPI_STUBS")
    lammps = describe_executable(program(tmp_path / "src/lmp", mpi="LAMMPS MPI STUBS for LAMMPS"))
    assert str(header.parent) in choose_compiler(lammps, tmp_path / "src", None, None)


@pytest.mark.parametrize(
    ("facts", "arguments", "message"),
    [
        ({}, ["--cxx", BIN / "mpicxx"], "uses Open MPI v4.1.6, but "),
        ({}, ["--mpi-include", WHEEL.mpi_headers], "finds the mpi.h of MPICH"),
        ({}, ["--mpi-include", "."], "has no mpi.h"),
        ({}, ["--include", "bin"], "bin has no pair.h"),
        ({}, ["--cxx", "no-such-compiler"], "cannot find the C++ compiler"),
        ({"release": "2 Aug 2023"}, ["--include", "src"], "are of 29 Aug 2024 update 2"),
        ({"packages": "MC"}, [], "without the PLUGIN package"),
        ({"release": ""}, [], "does not print LAMMPS's version"),
    ],
)
def test_refusal_writes_nothing(tmp_path, monkeypatch, capsys, facts, arguments, message):
    monkeypatch.chdir(tmp_path)
    source(tmp_path / "src")
    lmp = program(tmp_path / "bin/lmp", **facts)
    assert main(["build-plugin", "--lmp", str(lmp), *map(str, arguments)]) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "bop-plugin").exists()


def test_trial_run_judges_the_numbers(tmp_path, monkeypatch):
    lammps = describe_executable(BIN / "lmp")
    plugin = shutil.copytree(pair_bop.plugin_folder(), tmp_path / "a") / "bopanalyticplugin.so"
    _plugin_trial.try_plugin(lammps, plugin)
    spoilt = _plugin_trial._INPUT.replace("run 3", "fix push all addforce 1e-4 0 0\nrun 3")
    monkeypatch.setattr(_plugin_trial, "_INPUT", spoilt)
    with pytest.raises(BuildError, match="differs from ASE in its forces\n"):
        _plugin_trial.try_plugin(lammps, plugin)
    (plugin.parent / "pair_bop_analytic.so").unlink()
    with pytest.raises(BuildError, match=r"ended with status 1.*Unrecognized pair style"):
        _plugin_trial.try_plugin(lammps, plugin)
