"""The recipes of the shipped potentials, as their files record them."""

import re
import shutil
import tempfile
import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from pybop.fit import read_recipe
from pybop.model import find_potential

_BESIDE_THE_RECIPES = Path(__file__).parents[2] / "potentials" / "recipes"


def recipe_text(name: str) -> str:
    return "".join(re.findall(r"^/ RECIPE: ?(.*\n)", find_potential(name).read_text(), re.M))


def fitted_crystals(name: str) -> dict[str, dict[str, Any]]:
    """The recipe's [[crystal]] sections, by their structure."""
    return {own["structure"]: own for own in tomllib.loads(recipe_text(name))["crystal"]}


@cache
def held_out(name: str, data: Path) -> dict[str, list[Any]]:
    """By group, the samples that the fit was not trained on."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(_BESIDE_THE_RECIPES, folder, dirs_exist_ok=True)
        # A first half is not shipped. It has the same elements, which is all that matters here.
        text = re.sub(r'"\w+-fit/\w+\.bx"', f'"{name}"', recipe_text(name))
        (path := Path(folder, "recipe.toml")).write_text(text)
        return {group.label: list(group.test) for group in read_recipe(path, data).groups}
