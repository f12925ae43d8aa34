"""What has been measured, kept as one JSON file for each kind of measurement."""

import inspect
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pybop._output import own_version, write_json
from pybop.calculator import unwarned

FOLDER = Path(__file__).parent / "results"
_CONTENTS = {"data": "the DFT data", "peers": "the files of other potentials"}  # of a folder
Found = dict[str, Any]


class NotStored(KeyError):
    """That measurement has not been made."""


class Results:
    """The stored results. A versioned potential keeps its numbers, so its name identifies them."""

    def of(self, measurement: Callable[..., Found], *arguments: object) -> Found:
        records, key = _records(measurement), _key(arguments)
        if key not in records:
            raise NotStored(f"{measurement.__name__} {key}")
        return records[key]["found"]


class Measuring(Results):
    """It measures what is not stored, and once more whatever `again` matches."""

    def __init__(self, data: Path | None, again: str | None, peers: Path | None = None) -> None:
        self._folders = {"data": data, "peers": peers}
        self._again, self._renewed = again, set[str]()

    def of(self, measurement: Callable[..., Found], *arguments: object) -> Found:
        key = _key(arguments)
        title = f"{measurement.__name__} {key}"
        is_outdated = self._again and re.search(self._again, title) and title not in self._renewed
        if is_outdated or key not in _records(measurement):
            print("measuring", title, flush=True)
            with unwarned():
                found = measurement(*arguments, **self._folders_for(measurement))
            record = {"pybop": own_version(), "processor": _processor()}
            write_json(_path(measurement), _records(measurement) | {key: record | {"found": found}})
            self._renewed.add(title)
        return super().of(measurement, *arguments)

    def _folders_for(self, measurement: Callable[..., Found]) -> dict[str, Path]:
        needed = {}
        for key in self._folders.keys() & inspect.signature(measurement).parameters:
            if (folder := self._folders[key]) is None:
                raise SystemExit(f"{measurement.__name__} needs {_CONTENTS[key]}; give --{key}")
            needed[key] = folder
        return needed


def _key(arguments: tuple[object, ...]) -> str:
    return " ".join(map(str, arguments))


def _path(measurement: Callable[..., Found]) -> Path:
    return FOLDER / f"{measurement.__name__}.json"


def _records(measurement: Callable[..., Found]) -> dict[str, Found]:
    path = _path(measurement)
    return json.loads(path.read_bytes()) if path.exists() else {}


def _processor() -> str:
    names = re.findall(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.M)
    return names[0] if names else "unknown"
