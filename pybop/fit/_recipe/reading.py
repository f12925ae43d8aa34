"""From a recipe's file to its sections, in the present format."""

from pathlib import Path

from .migrations import FORMAT_VERSION, upgraded
from .schema import RecipeFile, Versioned
from .section import in_lower_case
from .syntax import read_toml


def read_recipe_file(path: Path) -> tuple[RecipeFile, dict[str, object]]:
    """The sections, and the content without comments or layout, by which a checkpoint knows it."""
    table, place = read_toml(path)
    # The version comes first, since a newer format may have keys that are unknown here.
    head = {key: value for key, value in table.items() if key.lower() == "format"}
    if (version := Versioned.read(head, place).format) and version > FORMAT_VERSION:
        raise place.error(f"format {version} is newer than this pybop reads", "format")
    return upgraded(RecipeFile.read(table, place)), in_lower_case(table)
