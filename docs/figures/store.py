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

    def __init__(self, data: Path | None, again: str | None) -> None:
        self._data, self._again, self._renewed = data, again, set[str]()

    def of(self, measurement: Callable[..., Found], *arguments: object) -> Found:
        key = _key(arguments)
        title = f"{measurement.__name__} {key}"
        is_outdated = self._again and re.search(self._again, title) and title not in self._renewed
        if is_outdated or key not in _records(measurement):
            print("measuring", title, flush=True)
            with unwarned():
                found = measurement(*arguments, **self._data_for(measurement))
            record = {"pybop": own_version(), "processor": _processor()}
            write_json(_path(measurement), _records(measurement) | {key: record | {"found": found}})
            self._renewed.add(title)
        return super().of(measurement, *arguments)

    def _data_for(self, measurement: Callable[..., Found]) -> dict[str, Path]:
        if "data" not in inspect.signature(measurement).parameters:
            return {}
        if self._data is None:
            raise SystemExit(f"{measurement.__name__} needs the DFT data; give --data")
        return {"data": self._data}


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
