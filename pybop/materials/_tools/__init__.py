"""Relaxations, the elastic band, and dynamics in LAMMPS."""
