"""The force kernel that ASE and LAMMPS share. Private: its names may change in any release."""
