"""The pairs of atoms in any ASE cell. Pickles of release 0.1.0 name `PairList` by this path."""

from ._pair_list import PairList

__all__ = ["PairList"]
