"""`python -m pair_bop ARGS` is `lmp ARGS` with Python as the host."""

import sys


def main() -> int:
    from lammps import lammps

    instance = lammps(cmdargs=sys.argv[1:])
    instance.lib.lammps_file(instance.lmp, None)  # no name: the input of -in, or standard input
    failure = instance.lib.lammps_has_error(instance.lmp)
    if failure and instance.extract_setting("universe_size") > 1:
        return 1  # without MPI_Finalize, which would wait for ranks that have not failed
    instance.finalize()
    return 1 if failure else 0


if __name__ == "__main__":
    sys.exit(main())
