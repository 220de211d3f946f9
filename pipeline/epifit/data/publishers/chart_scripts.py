"""The data of the charts in a web page's JavaScript.

DGHS publishes its series only inside charts. This module reads the literal values in a script. It
never runs the script.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from epifit.core import limits
from epifit.core.errors import ValidationError

MAX_DEPTH = 50
_DRAWING = ("chart", "Chart", "stockChart", "highcharts", "arrayToDataTable")
_TOKEN = re.compile(
    r"""\s+|//[^\r\n]*|<!--[^\r\n]*|/\*.*?(?:\*/|\Z)
    |("(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|`[^`]*`
    |(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|[\w$]+|\\?.)""",
    re.VERBOSE | re.DOTALL,
)
_OPENERS, _CLOSERS, _ENDS = set("([{"), set(")]}"), {*")]},;", ""}


class Computed:
    """A placeholder for a value that could be known only by running the script."""


@dataclass(frozen=True)
class ChartSeries:
    """One series of one chart.

    Attributes:
        chart: The chart's id on the page.
        name: The series' name in the chart.
        labels: The labels on the horizontal axis.
        values: For each label, a number, a text, None for a null, or `Computed`.
    """

    chart: str
    name: str
    labels: list[Any]
    values: list[Any]


def chart_series(script: str) -> Iterator[ChartSeries]:
    """Yield each series that a `script` draws with Highcharts or Google Charts."""
    reader = _Reader([token for token in _TOKEN.findall(script) if token])
    tables: list[Any] = []
    charts = 0
    while token := reader.take():
        before, after = reader.behind(2), reader.peek()
        if token in _DRAWING and after == "(":
            charts += 1
        if charts > limits.CHARTS:
            raise ValidationError(
                f"the page has over {limits.CHARTS} charts. Save the table as CSV."
            )
        if after == "=" and reader.peek(1) in ("[", "{"):
            reader.take()
            reader.variables[token] = reader.value(0, whole=False)
        elif token in reader.variables and after in ("=", "."):
            del reader.variables[token]  # it may be changed
        elif after != "(":
            continue
        elif token in ("chart", "Chart", "stockChart") and before == ["Highcharts", "."]:
            *ids, options = reader.arguments() or [None]
            yield from _highcharts(next(iter(ids), None), options)
        elif token == "highcharts":
            selector = reader.behind(3)[0].strip("'\"#")
            yield from _highcharts(selector, next(iter(reader.arguments()), None))
        elif token == "arrayToDataTable":
            tables += reader.arguments()[:1]
        elif token == "getElementById" and tables and "visualization" in reader.behind(6):
            chart = next(iter(reader.arguments()), None)
            # With several tables waiting, only their order would say which is whose.
            yield from _google(chart if len(tables) == 1 else "", tables)
            tables = []
    yield from _google("", tables)


def _highcharts(chart: Any, options: Any) -> Iterator[ChartSeries]:
    chart = chart if isinstance(chart, str) else _within(options, "chart", "renderTo")
    labels, all_series = _within(options, "xAxis", "categories"), _within(options, "series")
    for series in all_series if isinstance(all_series, list) else []:
        name, data = _within(series, "name"), _within(series, "data")
        if isinstance(data, list):
            values = [point.get("y") if isinstance(point, dict) else point for point in data]
            yield ChartSeries(
                _text(chart), _text(name), labels if isinstance(labels, list) else [], values
            )


def _google(chart: Any, tables: list[Any]) -> Iterator[ChartSeries]:
    for table in tables:
        if (
            isinstance(table, list)
            and table
            and all(isinstance(row, list) and row for row in table)
        ):
            header, *rows = table
            for column, heading in enumerate(header[1:], start=1):
                name = heading.get("label") if isinstance(heading, dict) else heading
                if isinstance(name, str):
                    values = [r[column] if len(r) == len(header) else Computed() for r in rows]
                    yield ChartSeries(_text(chart), name, [row[0] for row in rows], values)


def _within(value: Any, *keys: str) -> Any:
    for key in keys:
        value = value[0] if isinstance(value, list) and value else value  # one of several axes
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _text(value: Any) -> str:
    return value.strip() if isinstance(value, str) else ""


class _Reader:
    """A cursor over a script's tokens, which reads literal values and skips everything else."""

    def __init__(self, tokens: list[str]) -> None:
        self._tokens, self._at = tokens, 0
        self.variables: dict[str, Any] = {}

    def peek(self, ahead: int = 0) -> str:
        return "".join(self._tokens[self._at + ahead : self._at + ahead + 1])

    def take(self) -> str:
        token, self._at = self.peek(), min(self._at + 1, len(self._tokens))
        return token

    def behind(self, count: int) -> list[str]:
        """Return the `count` tokens before the one that was last taken."""
        return ([""] * count + self._tokens[max(0, self._at - 1 - count) : self._at - 1])[-count:]

    def arguments(self) -> list[Any]:
        self.take()
        return self._items(0)

    def value(self, depth: int, whole: bool = True) -> Any:
        """Return the literal value at the cursor, or `Computed` if it is part of a computation.

        Args:
            depth: How many brackets enclose it.
            whole: Whether a comma or a closing bracket must follow the value.
        """
        start, token = self._at, self.take()
        value: Any
        if token in ("[", "{") and depth < MAX_DEPTH:
            value = self._items(depth + 1) if token == "[" else self._entries(depth + 1)
        elif token == "-" and _is_number(self.peek()):
            value = -float(self.take())
        elif _is_number(token):
            value = float(token)
        elif len(token) > 1 and token[0] in "'\"`":
            value = _unescaped(token[1:-1])
        elif token in _OPENERS or token in _ENDS:
            value, self._at = Computed(), start
        else:
            value = None if token == "null" else self.variables.get(token, Computed())
        if self.peek() in _ENDS or (not whole and self.peek() != "."):
            return value
        self._skip()
        return Computed()

    def _items(self, depth: int) -> list[Any]:
        items = []
        while self.peek() not in (*_CLOSERS, ";", ""):
            items.append(None if self.peek() == "," else self.value(depth))
            if self.peek() == ",":
                self.take()
        self.take()
        return items

    def _entries(self, depth: int) -> dict[str, Any]:
        entries = {}
        while self.peek() not in (*_CLOSERS, ";", ""):
            if self.peek(1) == ":" and self.peek() not in _OPENERS:
                key, _ = self.take().strip("'\""), self.take()
                entries[key] = self.value(depth)
            self._skip()
            if self.peek() == ",":
                self.take()
        self.take()
        return entries

    def _skip(self) -> None:
        """Move the cursor to the end of the current expression."""
        depth = 0
        while self.peek() and (depth or self.peek() not in _ENDS):
            token = self.take()
            depth += (token in _OPENERS) - (token in _CLOSERS)


def _is_number(token: str) -> bool:
    return bool(re.match(r"\.?\d", token))


def _unescaped(text: str) -> str:
    def meant(escape: re.Match[str]) -> str:
        return chr(int(escape[1], 16)) if escape[1] else escape[2]

    return re.sub(r"\\(?:u((?![dD][89a-fA-F])[0-9a-fA-F]{4})|(.))", meant, text)
