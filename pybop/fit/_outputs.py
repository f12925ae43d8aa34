"""The files that a fit leaves in its folder."""

import json
from contextlib import suppress
from pathlib import Path

from ase.calculators.calculator import BaseCalculator

from .._checkpoints import NewFolder, Work, calculator_identity, checksum_of_data, open_journal
from .._output import Folder, Journal, plain_name, replacing
from ..model import Model, checksum_of, comment_line, content_checksum, write_models
from ._descent.shelf import CELLS_FILE, NETWORKS_FILE
from ._distil.distiller import LABEL_FILES
from ._harden.teacher import LABELLED_FILE
from ._linear.sums import SUMS_FILE
from ._plan import Recipe
from ._recipe.syntax import RecipeError

WANTED_FILE = "to_label.extxyz"


def swept_name(name: str, factor: float) -> str:
    return f"{name}_{factor:g}"


def _file_name(name: str) -> str:
    return f"{plain_name(name)}.bx"


def open_folder(
    recipe: Recipe, output: Folder, overwrite: bool, calculator: BaseCalculator | None
) -> Journal:
    """To resume this fit, or else cleared of all that could pass for its results.

    The journal would also remove the potential and the labels of an earlier fit of another name.
    Those can pass for nothing, and may be this fit's inputs, so it is not told of them.
    """
    if overwrite and output is not None and not isinstance(output, NewFolder):
        _discard_results(recipe, Path(output), calculator is not None)
    checksums = [source.checksum for source in recipe.sources]
    parents = recipe.learning.parents if recipe.learning else None
    # The range is only a statement, so it may be changed without fitting again.
    fitted = {key: value for key, value in recipe.content.items() if key != "range"}
    identity = {
        "recipe": checksum_of_data(fitted),
        "start": content_checksum(recipe.model),
        "data": checksums,
        "parents": list(map(content_checksum, parents or ())),
        "moments": checksum_of_data(recipe.taken_moments) if recipe.taken_moments else None,
        "calculator": calculator and calculator_identity(calculator),
    }
    inputs: dict[str, object] = {
        "content": recipe.content,
        "model": recipe.model,
        "checksums": checksums,
        "mended": [source.name for source in recipe.sources if source.is_mended],
    }
    inputs |= {"parents": parents, "taken_moments": recipe.taken_moments, "calculator": calculator}
    results: tuple[str, ...] = "fit.json", "report.html", SUMS_FILE
    results += (f"{CELLS_FILE}*", f"{NETWORKS_FILE}*") if recipe.network else ()
    journal = open_journal(output, overwrite, Work("fit", identity, inputs), results)
    if journal.folder and not journal.is_resumed:
        _discard_results(recipe, journal.folder, calculator is not None)
    return journal


def _discard_results(recipe: Recipe, folder: Path, with_labels: bool) -> None:
    name = recipe.model.name
    factors = *recipe.sweep.factors, *_earlier_factors(folder, name)
    potentials = map(_file_name, [name, *(swept_name(name, factor) for factor in factors)])
    results = [folder / file for file in (*potentials, WANTED_FILE, *[LABELLED_FILE] * with_labels)]
    results += folder.glob(LABEL_FILES) if recipe.lessons else ()
    _refuse_to_replace_inputs(recipe, results)
    for result in results:
        result.unlink(missing_ok=True)


def _earlier_factors(folder: Path, name: str) -> list[float]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        report = json.loads((folder / "fit.json").read_text(encoding="utf-8"))
        return [float(point["factor"]) for point in report["pareto"] if report["name"] == name]
    return []


def _refuse_to_replace_inputs(recipe: Recipe, results: list[Path]) -> None:
    """An interruption would leave neither the old file nor the new, and nothing to resume from."""
    data_files = [file.path for source in recipe.sources for file in source.files]
    for result in filter(Path.exists, results):
        if any(map(result.samefile, [*recipe.start_files, *data_files])):
            raise RecipeError(
                f"the fit reads {result}, and would replace it; move that file, or choose another "
                "output folder"
            )


def write_potential(journal: Journal, recipe: Recipe, model: Model) -> None:
    """It ends with what is needed to fit it again."""
    if not journal.folder:
        return
    notes = [f"START: {start.name} sha256 {checksum_of(start)}" for start in recipe.starts]
    notes += [f"DATA: {source.file_name} sha256 {source.checksum}" for source in recipe.sources]
    notes += [f"RECIPE: {line}" for line in "\n".join(recipe.lines).strip().split("\n")]
    with replacing(journal.folder / _file_name(model.name)) as draft:
        write_models(draft, model)
        with draft.open("a", encoding="utf-8") as file:
            file.writelines(["\n", *(f"{comment_line(note)}\n" for note in notes)])
