"""A study that `extends` another takes the other's entries, and overrides some of them.

Blocks are merged key by key, at every depth. A list, a number or a text takes the place of the
inherited one. `null` removes an inherited entry, and `{}` empties an inherited block.
"""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from epifit.core.document import Document, is_yaml
from epifit.model.expansion import copied
from epifit.model.loading import shipped_models

# Here a study's own entries come before the inherited ones, so that they lead its tables.
_OWN_FIRST = ("estimate", "vary", "inputs")


def extending(document: Document, base: Document) -> Document:
    """Return `document` with the entries that it inherits from `base`.

    It takes the format of the base too, so that an inherited entry keeps its meaning.
    """
    inherited = copied(base.content)
    if base.path.parent.resolve() != document.path.parent.resolve():
        for block, key in _paths_in(inherited):
            path = base.path.parent.resolve() / block[key]
            block[key] = Path(os.path.relpath(path, document.path.parent.resolve())).as_posix()
    own = {
        key: value for key, value in document.content.items() if key not in ("extends", "format")
    }
    for section, key in (("data", "source"), ("window", "start"), ("window", "length")):
        _drop_what_conflicts(inherited.get(section), own.get(section), key)
    content = _merged(inherited, own) if own else inherited
    for section in _OWN_FIRST:
        entries, before = content.get(section), inherited.get(section)
        if isinstance(entries, dict) and isinstance(before, dict):
            content[section] = dict(sorted(entries.items(), key=lambda item: item[0] in before))
    return replace(document.with_entries(content), base=base)


def _merged(inherited: Any, own: Any) -> Any:
    if not (isinstance(inherited, dict) and isinstance(own, dict) and own):
        return own
    merged = dict(inherited)
    for key, value in own.items():
        if value is None and key in inherited:
            del merged[key]
        else:
            merged[key] = _merged(inherited.get(key), value)
    return merged


def _drop_what_conflicts(inherited: Any, own: Any, key: str) -> None:
    """Forget how another source was read, or the other way to say when a window starts."""
    if not (isinstance(inherited, dict) and isinstance(own, dict)) or own.get(key) is None:
        return
    if key == "source":
        conflicting = set(inherited) - {"location"} if own[key] != inherited.get(key) else set()
    else:
        conflicting = {"start", "length"}
    for name in conflicting - own.keys():
        inherited.pop(name, None)


def _paths_in(content: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str]]:
    """Yield each block of a study that names a file, with the key under which it does."""

    def entries(block: Any, section: str) -> list[Any]:
        found = block.get(section) if isinstance(block, dict) else None
        return list(found.values()) if isinstance(found, dict) else []

    model: Any = content.get("model")
    places = [(content, "surveys"), (content.get("surveys"), "path"), (content.get("data"), "path")]
    if isinstance(model, str) and not is_yaml(model) and model.casefold() not in shipped_models():
        places.append((content, "model"))
    for block in (content, model):
        for section in ("strata", "matrices", "parameters", "set"):
            places += [(entry, "file") for entry in entries(block, section)]
        if entries(block, "matrices"):
            places += [(block["matrices"], name) for name in block["matrices"]]
    for entry in entries(content, "observe"):
        places.append((entry.get("completeness") if isinstance(entry, dict) else None, "snapshots"))
    for block, key in places:
        if isinstance(block, dict) and isinstance(block.get(key), str):
            yield block, key
