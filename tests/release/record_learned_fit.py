"""Records an unfinished fit of learned terms: python record_learned_fit.py FOLDER

Run it with the release. FOLDER has recipe_learned.toml, and gets the checkpoint, its file of sums
and the report of the same fit unbroken.
"""

import json
import logging
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from pybop import BOP
from pybop.fit import fit_potential

TEACHER = "W_Cak2014"


class Interrupting(logging.Handler):
    def emit(self, record):
        if record.getMessage().startswith("learned terms, round 2"):
            raise KeyboardInterrupt


def main(folder):
    recipe = folder / "recipe_learned.toml"
    report = fit_potential(recipe, calculator=BOP(TEACHER)).report
    kept = {key: report[key] for key in ("loss", "errors", "targets", "offsets", "hardening")}
    (folder / "report_learned.json").write_text(json.dumps(kept) + "\n")
    logging.getLogger("pybop").addHandler(Interrupting())
    logging.getLogger("pybop").setLevel(logging.INFO)
    with TemporaryDirectory() as output:
        with suppress(KeyboardInterrupt):
            fit_potential(recipe, output=output, calculator=BOP(TEACHER))
        shutil.copy(Path(output, "checkpoint.json"), folder / "checkpoint_learned.json")
        shutil.copy(Path(output, "checkpoint-sums.npz"), folder / "sums_learned.npz")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
