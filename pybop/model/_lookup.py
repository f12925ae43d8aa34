"""Finding a potential by its path or its name."""

import os
import warnings
from pathlib import Path

from ._errors import ModelError, ModelWarning, suggestion
from ._parameters import Model
from ._reader import read_model

Potential = str | os.PathLike[str] | Model


def shipped_folder() -> Path:
    """Inside the package, or beside it in a checkout. There it must not be a package itself, which
    would hide the `potentials` of anyone who also uses atomman."""
    package = Path(__file__).parent.parent
    return (package if (package / "potentials").is_dir() else package.parent) / "potentials"


def shipped_potentials() -> list[str]:
    """Names of the potentials that come with the package."""
    return sorted(path.stem for path in shipped_folder().glob("*.bx"))


def find_potential(name: str | os.PathLike[str]) -> Path:
    """The path of a potential's file.

    Args:
        name: With or without `.bx`. It is tried as a path, then in the folders of
            LAMMPS_POTENTIALS, then among the shipped potentials.
    """
    given = Path(name).expanduser()
    folders = [Path()]
    # A wrong path must not fall back on another file of the same name.
    if os.fspath(name) == given.name:
        listed = os.environ.get("LAMMPS_POTENTIALS", "").split(os.pathsep)
        folders += [*map(Path, filter(None, listed)), shipped_folder()]
    for folder in folders:
        for candidate in folder / given, folder / f"{given}.bx":
            if os.path.isfile(candidate):
                return candidate
    shipped = shipped_potentials()
    raise ModelError(
        f"cannot find the potential '{name}'{suggestion(given.stem, shipped)}; "
        f"give the path of a .bx file or one of: {', '.join(shipped)}"
    )


def load_model(potential: Potential, /, model: str | None = None, **overrides: object) -> Model:
    """Find a potential, and read it.

    Args:
        potential: The name of a shipped potential, the path of a `.bx` file, or a `Model`.
        model: The name of a model, if the file holds several.
        **overrides: Global keys of the file to override, such as `moments=7`.
    """
    if not isinstance(potential, Model):
        potential = read_model(find_potential(potential), model)
        if warning := potential.scope.warning:
            warnings.warn(f"potential '{potential.name}': {warning}", ModelWarning, stacklevel=2)
    elif model is not None and model.lower() != potential.name.lower():
        raise ModelError(f"the model given is '{potential.name}', not '{model}'")
    return potential.with_settings(**overrides)
