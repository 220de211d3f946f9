"""Tables of the parts that can be added to epifit, such as error families and publishers.

A new part is one file, and one line in its registry. CONTRIBUTING.md has an example of each.
"""

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import TypeVar

T = TypeVar("T")


class Registry(Mapping[str, T]):
    """A mapping from names to classes or functions, such as samplers. Each is imported on first
    use.

    Args:
        package: The package that holds the modules of the parts.
        entries: Where each part is within that package, as `"module.attribute"`.
    """

    def __init__(self, package: str, entries: Mapping[str, str]) -> None:
        self._package, self._entries = package, entries

    def __getitem__(self, name: str) -> T:
        module, _, attribute = self._entries[name].rpartition(".")
        return getattr(import_module(f"{self._package}.{module}"), attribute)

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)
