"""YAML files that remember their lines, so that every mistake can be pointed at."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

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
    """A block of a file: no unknown keys, and no silent conversion between types."""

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
                    raise ValidationError(f"unknown key '{key}'. {remedy}", key)
        return content


def chosen_by(
    key: str, names: Iterable[str], schema_of: Callable[[str], type[Section]]
) -> BeforeValidator:
    """For a block whose `key` has one of several `names`, each with a schema of its own."""

    def parse(content: Any) -> Any:
        if not isinstance(content, dict):
            return content
        if key not in content:
            raise ValidationError(f"'{key}' is missing. Add it.")
        if (name := content[key]) not in list(names):
            raise ValidationError(f"unknown {key} '{name}'. {suggest(str(name), names)}", key)
        return schema_of(name).model_validate(content)

    return BeforeValidator(parse)


@dataclass(frozen=True)
class Document:
    path: Path
    text: str
    content: Any
    lines: Mapping[Place, int]
    # Of each entry of a section that was written out from another: the place of that one.
    origins: Mapping[Place, Place] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> "Document":
        yaml, text = YAML(typ="safe", pure=True), read_text(path, limits.YAML_BYTES)
        lines: dict[Place, int] = {}
        try:
            root = yaml.compose(text)
            if not isinstance(root, MappingNode):
                cause = _typography(text, [1])
                raise EpifitError(
                    f"{path}, line 1: expected lines of the form 'key: value'.{cause}"
                )
            _index(path, root, (), lines)
            return cls(path, text, yaml.constructor.construct_document(root), lines)
        except YAMLError as error:
            raise _syntax_error(path, error, text) from None
        except RecursionError:
            raise EpifitError(f"{path}: entries are nested too deeply. Flatten them.") from None

    def parse(self, schema: type[SectionT]) -> SectionT:
        try:
            return schema.model_validate(self.content)
        except pydantic.ValidationError as failure:
            messages = [str(self.error(*explain(error))) for error in failure.errors()]
            raise EpifitError("\n".join(messages)) from None

    def parse_part(self, schema: type[SectionT]) -> SectionT:
        """Only the keys that `schema` has."""
        own = {key: value for key, value in self.content.items() if key in schema.model_fields}
        return replace(self, content=own).parse(schema)

    def require_format(self, kind: str, version: int) -> None:
        found = self.content.get("format")
        if found is None and (
            key := next((k for k in self.content if str(k).casefold() == "format"), None)
        ):
            raise self.error((key,), "keys are in lower case. Write 'format'.")
        if found is None:
            raise self.error((), f"a {kind} file states its format. Add 'format: {version}'.")
        if isinstance(found, str) and found.strip() == str(version):  # as some editors quote it
            found = self.content["format"] = version
        if found != version:
            raise self.error(
                ("format",),
                f"this epifit reads {kind} files of format {version}, not {found!r}. "
                f"Upgrade epifit, or write 'format: {version}'.",
            )

    def error(self, place: Place, message: str) -> EpifitError:
        """An error at `place`, or at the nearest entry above it that the file has."""
        place = (*self.origins.get(place[:2], place[:2]), *place[2:])
        while place and place not in self.lines:
            place = place[:-1]
        keys = ".".join(key for key in place if isinstance(key, str))
        where = f"{self.path}, line {self.lines.get(place, 1)}"
        message += _typography(self.text, [self.lines[place]] if place else [])
        return EpifitError(f"{where} ({keys}): {message}" if keys else f"{where}: {message}")

    @contextmanager
    def at(self, *place: str | int) -> Iterator[None]:
        """Pin any `ValidationError` raised in the block to this place in the file."""
        try:
            yield
        except ValidationError as invalid:
            raise self.error((*place, *invalid.place), str(invalid)) from None


def validated(schema: type[SectionT], content: Any) -> SectionT:
    """One block by itself. Its first mistake is raised as a `ValidationError`."""
    try:
        return schema.model_validate(content)
    except pydantic.ValidationError as failure:
        place, problem = explain(failure.errors()[0])
        raise ValidationError(problem, *place) from None


def _index(path: Path, node: Node, place: Place, lines: dict[Place, int]) -> None:
    if len(lines) > limits.YAML_ENTRIES:
        raise EpifitError(f"{path}: more than {limits.YAML_ENTRIES:,} entries. Use fewer aliases.")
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
    """What a word processor or another keyboard has put into one of those lines, if anything."""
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
        return EpifitError(f"{where}: not valid YAML.{cause}")
    return EpifitError(
        f"{where}: not valid YAML ({problem}). Check the brackets and the indentation (spaces, "
        "no tabs) here and just above, and put quotes around text that holds ': '."
    )


def explain(error: Mapping[str, Any]) -> tuple[Place, str]:
    place, context, given = tuple(error["loc"]), error.get("ctx", {}), error["input"]
    if isinstance(invalid := context.get("error"), ValidationError):
        return (*place, *invalid.place), str(invalid)
    if place[-1:] == ("[key]",) and isinstance(given, int | float):
        return place, f"found the name {given}. {_DECIMAL_MARK}"
    if error["type"] == "missing":
        return place, f"'{place[-1]}' is missing. Add it."
    if error["type"] == "too_short":
        return place, f"too few entries. Give at least {context['min_length']}."
    if error["type"] == "too_long":
        return place, f"too many entries. Give at most {context['max_length']:,}."
    found = f"found {'nothing' if given is None else repr(given)}."
    if error["type"] in ("model_type", "dict_type"):
        return place, f"{found} Write a block of 'key: value' entries, or {{}} for none."
    if error["type"] == "list_type":
        return place, f"{found} Write a list, in square brackets: [first, second]."
    verb = "Make it" if "_than" in error["type"] else "Write"
    return place, f"{found} {error['msg'].replace('Input should be', verb)}."
