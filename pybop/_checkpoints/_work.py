"""A piece of long work, as its checkpoint knows it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Work:
    """`identity` tells it from any other work of its kind, in plain data that JSON can hold. A
    field that is None counts as absent, so a setting can be added without orphaning any folder.

    `inputs` are the objects that it was given. Only migrations read them, to recognise the work
    in a format that knew it by something else.
    """

    kind: str
    identity: Mapping[str, object]
    inputs: Mapping[str, Any] = field(default_factory=dict)

    def stored(self) -> dict[str, Any]:
        """Its kind and identity, as they come back from a file."""
        plain: dict[str, Any] = _present(json.loads(json.dumps(dict(self.identity))))
        return {"kind": self.kind, "identity": plain}


def _present(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return {name: _present(part) for name, part in value.items() if part is not None}
