"""YAML documents, from a file, a text or a dict, that remember the line of each entry.

Model files, study files and `params.yaml` are all read here. Because the lines are kept, every
later check can name the file and the line of a mistake.
"""

import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from textwrap import dedent
from typing import Any, TypeVar

import numpy as np
import pydantic
from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator
from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from epifit.core import limits
from epifit.core.errors import EpifitError, ValidationError, suggest
from epifit.core.files import read_text

Place = tuple[str | int, ...]
SectionT = TypeVar("SectionT", bound="Section")

_DECIMAL_MARK = "Write numbers with . as the decimal mark, and with no commas."
_TYPOGRAPHY = {
    r"^ *\t": "a tab. Indent with spaces",
    r"[:\[,=-] *[“‘„«]": 'curly quotes. Retype them as "',
    r"(^ *|[:,-])[\xa0\u202f\u3000]": "a no-break space. Retype its spaces",
    r"[:\[,=] *[–−]\d|\S [–−×] \S": "a dash or a sign of a word processor. Retype it as - or *",
    r"(?<![\w.\[,])\d+,\d+(?![\d.]*[],])": "a comma in a number. The decimal mark is a point",
}
_TEXT_TAG = "tag:yaml.org,2002:str"
_TIMESTAMP_TAG = "tag:yaml.org,2002:timestamp"


class Section(BaseModel):
    """A block of a YAML file. It refuses unknown keys, and never converts a value's type."""

    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, content: Any) -> Any:
        if isinstance(content, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key, value in content.items():
                if key not in known:
                    remedy = suggest(str(key), known)
                    if str(key).casefold() in known:
                        remedy += " Keys are in lower case."
                    elif isinstance(key, int | float):
                        remedy = _DECIMAL_MARK
                    elif value is None:
                        remedy += " Inside { }, put quotes around text that holds a comma."
                    raise ValidationError(f"there is no key '{key}' here. {remedy}", key)
        return content


def chosen_by(
    key: str, names: Iterable[str], schema_of: Callable[[str], type[Section]]
) -> BeforeValidator:
    """Return a pydantic validator for a YAML block whose allowed keys depend on the value of one
    key.

    Args:
        key: The key that chooses the schema, such as "family".
        names: The values that the key may have.
        schema_of: A function that returns the schema for one of those values.
    """

    def parse(content: Any) -> Any:
        if not isinstance(content, dict):
            return content
        if key not in content:
            raise ValidationError(f"'{key}' is missing. Add it.")
        name = content[key]
        if name not in list(names):
            raise ValidationError(f"there is no {key} '{name}'. {suggest(str(name), names)}", key)
        return schema_of(name).model_validate(content)

    return BeforeValidator(parse)


@dataclass(frozen=True)
class Document:
    """The content of a YAML file, with the line of each entry.

    Attributes:
        path: The file. For a text or a dict, a bare word that stands for it in messages.
        text: The YAML as it was written. It is empty for a dict, which has no lines to name.
        content: The entries, as dicts and lists.
        lines: The line on which each entry begins.
        origins: For an entry that was written out from another, the place of that other entry.
        base: The document that this one extends, whose entries are among the `content`.
        edited: Whether the `content` says more than the `text` does.
    """

    path: Path
    text: str
    content: Any
    lines: Mapping[Place, int]
    origins: Mapping[Place, Place] = field(default_factory=dict)
    base: "Document | None" = None
    edited: bool = False

    @classmethod
    def read(cls, path: Path) -> "Document":
        """Return the document in the file at `path`."""
        return cls.of_text(read_text(path, limits.YAML_BYTES), path)

    @classmethod
    def of_text(cls, text: str, path: Path) -> "Document":
        """Return the document that a YAML `text` holds. Messages will call it `path`."""
        if len(text) > limits.YAML_BYTES:
            raise EpifitError(
                f"{path} is over the limit of {limits.YAML_BYTES:,} characters. Move its long "
                "lists of values to files."
            )
        yaml, lines = YAML(typ="safe", pure=True), dict[Place, int]()
        try:
            root = yaml.compose(text)
            if not isinstance(root, MappingNode):
                cause = _typography(text, [1])
                raise EpifitError(
                    f"{path}, line 1: the file must have lines of the form 'key: value'.{cause}"
                )
            _index(path, root, (), lines)
            return cls(path, text, yaml.constructor.construct_document(root), lines)
        except YAMLError as error:
            raise _syntax_error(path, error, text) from None
        except RecursionError:
            raise EpifitError(
                f"{path}: the entries are nested too deeply. Use fewer levels."
            ) from None

    @classmethod
    def in_memory(cls, given: Mapping[str, Any] | str, kind: str, version: int) -> "Document":
        """Return the document of a dict or a YAML text, which need not state its format.

        Args:
            given: The dict or the text.
            kind: What the document describes, such as "study".
            version: The format that the document has unless it states another.
        """
        if isinstance(given, str):
            document = cls.of_text(dedent(given), Path(kind))
        else:
            text = as_yaml(_plain(given, kind))
            document = replace(cls.of_text(text, Path(kind)), text="")
        return document.with_entries({"format": version, **document.content})

    def with_entries(self, content: Mapping[str, Any]) -> "Document":
        """Return a copy of the document that has `content` in place of its own entries."""
        return replace(self, content=content, edited=True)

    def part(self, key: str) -> "Document":
        """Return a new document that holds only the block under `key`."""
        lines = {place[1:]: line for place, line in self.lines.items() if place[0] == key}
        base = self.base.part(key) if self.base and key in self.base.content else None
        return replace(self, content=self.content[key], lines=lines, base=base, edited=True)

    def as_text(self) -> str:
        """Return the whole content as YAML text, including all that it inherits from other
        files.
        """
        return as_yaml(self.content) if self.edited else self.text

    def parse(self, schema: type[SectionT]) -> SectionT:
        """Return the document's content as an object of the pydantic class `schema`.

        If the content has mistakes, one error lists them all.
        """
        try:
            return schema.model_validate(self.content)
        except pydantic.ValidationError as failure:
            messages = [str(self.error(*explain(error))) for error in failure.errors()]
            raise EpifitError("\n".join(messages)) from None

    def parse_part(self, schema: type[SectionT]) -> SectionT:
        """Return an object of the pydantic class `schema`, made from only those keys of the
        document that the class knows.
        """
        own = {key: value for key, value in self.content.items() if key in schema.model_fields}
        return replace(self, content=own).parse(schema)

    def require_format(self, kind: str, newest: int) -> None:
        """Raise an error unless the document states a format from 1 to `newest`.

        Args:
            kind: What the document describes, such as "study".
            newest: The highest format that this release reads.
        """
        found = self.content.get("format")
        if found is None:
            for key in self.content:
                if str(key).casefold() == "format":
                    raise self.error((key,), "keys are in lower case. Write 'format'.")
            raise self.error((), f"a {kind} file states its format. Add 'format: {newest}'.")
        if isinstance(found, str) and found.strip().isdecimal():  # as some editors quote it
            found = self.content["format"] = int(found)
        if found not in range(1, newest + 1):
            raise self.error(
                ("format",),
                f"this epifit reads {kind} files up to format {newest}, not {found!r}. "
                f"Upgrade epifit, or write 'format: {newest}'.",
            )

    def error(self, place: Place, message: str) -> EpifitError:
        """Return an error that gives the file name and a line number, followed by the `message`.

        `place` is the path of keys to the entry that is wrong.

        If the entry at `place` was never written, the error points to the nearest entry above it.
        """
        place = (*self.origins.get(place[:2], place[:2]), *place[2:])
        author, place = self._nearest(place)
        where = str(author.path)
        if author.text:
            where += f", line {author.lines.get(place, 1)}"
            message += _typography(author.text, [author.lines[place]] if place else [])
        keys = ".".join(key for key in place if isinstance(key, str))
        return EpifitError(f"{where} ({keys}): {message}" if keys else f"{where}: {message}")

    def _nearest(self, place: Place) -> tuple["Document", Place]:
        """Return the document that has most of `place`, this or a base, and how much it has."""
        own = place
        while own and own not in self.lines:
            own = own[:-1]
        if self.base:
            author, inherited = self.base._nearest(place)
            if len(inherited) > len(own):
                return author, inherited
        return self, own

    @contextmanager
    def at(self, *place: str | int) -> Iterator[None]:
        """Add the file and the line of `place` to any `ValidationError` that the block raises."""
        try:
            yield
        except ValidationError as invalid:
            raise self.error((*place, *invalid.place), str(invalid)) from None


def is_yaml(given: object) -> bool:
    """Return whether the argument `given` is a document itself, and not its name or its path."""
    if isinstance(given, str):
        return "\n" in given.strip() or given.lstrip().startswith("{")
    return isinstance(given, Mapping)


def as_yaml(content: Any) -> str:
    """Return `content`, which is made of dicts and lists, as YAML text."""
    yaml, text = YAML(), io.StringIO()
    yaml.width = 1000
    yaml.dump(content, text)
    return text.getvalue()


def _plain(value: Any, place: str) -> Any:
    """Return a Python value in the types that a YAML file can hold."""
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[D]").item()
    if hasattr(value, "tolist"):  # NumPy's numbers and arrays, and pandas' columns
        labelled = hasattr(value, "index") and value.index.dtype.kind != "i"
        value = value.to_dict() if labelled else value.tolist()
    if isinstance(value, Mapping):
        return {_plain(k, place): _plain(item, f"{place}.{k}") for k, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item, place) for item in value]
    if isinstance(value, date):
        return value.isoformat()[:10]
    if isinstance(value, str | Path):
        return str(value)
    if value is None or isinstance(value, int | float):
        return value
    raise EpifitError(
        f"{place} is a {type(value).__name__}. Give a number, a text, a date, a list or a dict. "
        "A table of reports goes in the argument data=."
    )


def validated(schema: type[SectionT], content: Any) -> SectionT:
    """Return a YAML block's `content` as an object of the pydantic class `schema`.

    The first mistake is raised as a `ValidationError`.
    """
    try:
        return schema.model_validate(content)
    except pydantic.ValidationError as failure:
        place, problem = explain(failure.errors()[0])
        raise ValidationError(problem, *place) from None


def _index(path: Path, node: Node, place: Place, lines: dict[Place, int]) -> None:
    if len(lines) > limits.YAML_ENTRIES:
        raise EpifitError(
            f"{path} has more than {limits.YAML_ENTRIES:,} entries. Use fewer aliases."
        )
    if isinstance(node, ScalarNode) and node.tag == _TIMESTAMP_TAG:
        node.tag = _TEXT_TAG  # YAML's own date parser cannot say where an impossible date stands
    elif isinstance(node, SequenceNode):
        for position, item in enumerate(node.value):
            lines[*place, position] = item.start_mark.line + 1
            _index(path, item, (*place, position), lines)
    elif isinstance(node, MappingNode):
        for key, item in node.value:
            here, line = (*place, str(key.value)), key.start_mark.line + 1
            if here in lines:
                raise EpifitError(
                    f"{path}, line {line}: '{key.value}' was already given on line "
                    f"{lines[here]}. Remove or rename one of them."
                )
            lines[here] = line
            _index(path, item, here, lines)


def _typography(text: str, numbers: Iterable[int]) -> str:
    """Return a sentence that names a word processor's character in one of the numbered lines."""
    lines = text.splitlines()
    for number in numbers:
        line = "".join(lines[number - 1 : number]).partition(" #")[0]
        for pattern, cause in _TYPOGRAPHY.items():
            if re.search(pattern, line):
                return f" Line {number} has {cause}."
    return ""


def _syntax_error(path: Path, error: YAMLError, text: str) -> EpifitError:
    mark = getattr(error, "problem_mark", None)
    where = f"{path}, line {mark.line + 1}" if mark else str(path)
    problem = getattr(error, "problem", None) or str(error).splitlines()[0]
    near = range(mark.line + 1, max(mark.line - 2, 0), -1) if mark else ()
    if cause := _typography(text, near):
        return EpifitError(f"{where}: this is not valid YAML.{cause}")
    return EpifitError(
        f"{where}: this is not valid YAML ({problem}). Check the brackets and the indentation "
        "(spaces, no tabs) here and just above, and put quotes around text that holds ': '."
    )


def explain(error: Mapping[str, Any]) -> tuple[Place, str]:
    """Return the path of keys at which a pydantic error occurred, and a message about that error in
    plain words.
    """
    place, context, given = tuple(error["loc"]), error.get("ctx", {}), error["input"]
    invalid = context.get("error")
    if isinstance(invalid, ValidationError):
        return (*place, *invalid.place), str(invalid)
    if place[-1:] == ("[key]",) and isinstance(given, int | float):
        return place, f"the number {given} stands where a name should be. {_DECIMAL_MARK}"
    if error["type"] == "missing":
        return place, f"'{place[-1]}' is missing. Add it."
    if error["type"] == "too_short":
        return place, f"the list has too few entries. Give at least {context['min_length']}."
    if error["type"] == "too_long":
        return place, f"the list has too many entries. Give at most {context['max_length']:,}."
    found = "the value is missing." if given is None else f"the value {given!r} cannot be used."
    if error["type"] in ("model_type", "dict_type"):
        return place, f"{found} Write a block of 'key: value' entries, or {{}} for none."
    if error["type"] == "list_type":
        return place, f"{found} Write a list, in square brackets: [first, second]."
    verb = "Make it" if "_than" in error["type"] else "Write"
    return place, f"{found} {error['msg'].replace('Input should be', verb)}."
