"""Makes BOPfox's structure files known to ASE, which loads this on every import of ase.io."""

from ase.utils.plugins import ExternalIOFormat

BOPFOX = ExternalIOFormat(desc="BOPfox structure", code="1S", module="pybop.bopfox", ext="bx")
