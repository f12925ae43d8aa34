"""Makes BOPfox's structure files known to ASE, through an entry point in pyproject.toml."""

from ase.utils.plugins import ExternalIOFormat

BOPFOX = ExternalIOFormat(desc="BOPfox structure", code="1S", module="pybop.bopfox", ext="bx")
