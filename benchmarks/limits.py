"""Fuzz the parsers of tables, formulas and charts with small inputs that repeat or nest a pattern.

Each input gets a process of its own. It must end in an answer or a refusal, soon and in little
memory. Those that do not are listed, and kept in the folder `slow-inputs`.
"""

import io
import os
import random
import resource
import sys
import traceback
import zipfile
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import openpyxl

import epifit
from epifit.analysis.effective import rt_formulas
from epifit.analysis.reproduction import ReproductionNumbers
from epifit.data.hints import Hints
from epifit.data.reading import DataFile
from epifit.solver import Simulator

INPUTS, SECONDS, MEGABYTES, SIZE = 300, 5, 500, 300_000

CELLS = [
    "", "1", "1,234", "x", "x{}", "cases", "date", "total", "2021-01-01", "{}", '"', " ", "1/2",
]  # fmt: skip
NESTS = [
    "tanh(1 + S / N * @)", "exp(-@)", "abs(@ - I)", "min(@, S + {})", "max(0, 1 - @)", "(@)^99",
    "(@ + S)^2", "(@ + gamma)^9", "1 / (1 + @)", "(@ + {}) * (S + {})", "log(2 + @)", "cos(t + @)",
    "2^(@)", "(@)^gamma", "(@ + 1) / (S + N * {})", "9^9 * @", "sqrt(1 + @)",
]  # fmt: skip
TERMS = ["S + {}", "I * {} + gamma", "t - {}", "gamma^{}", "exp({} * S / N)"]
SCRIPTS = [
    "[", "{", "(", "a=[", "a=[a,a];", "a={b:", "/*", "'", '"', "`", "\\", "1", "1.", "<div>", "</",
    "Highcharts.chart(", "Highcharts.chart('c',o);", "arrayToDataTable(t);", "$('#c').highcharts(",
    "<table><tr><td>", "<script>", "<!--", "google.visualization.A(document.getElementById('c'));",
]  # fmt: skip
MODEL = """format: 1
time_unit: day
compartments: {S: {initial: N}, I: {initial: 1, infected: true}, R: {}}
parameters: {gamma: {value: 0.2}, N: {value: 1000}}
flows:
  - {from: S, to: I, rate: "S * I / N * (@)", infection: true}
  - {from: I, to: R, rate: gamma * I}
"""


def repeated(rng: random.Random, choices: list[str], joint: str, count: int) -> str:
    pattern = rng.choices(choices, k=rng.choice([1, 1, 2, 3]))
    return joint.join(pattern[i % len(pattern)].replace("{}", str(i + 1)) for i in range(count))


def table(rng: random.Random) -> bytes:
    head = rng.choice(
        ["date,cases", "date,series,value", "date,country,cases", "Province/State,Country/Region"]
    )
    wide = repeated(rng, CELLS, ",", rng.choice([0, 0, 300, 3000, 15_000, 50_000]))
    row = ",".join(rng.choices(CELLS, k=rng.choice([1, 2, 2, 300])))
    days = rng.choice(["2021-01-01", "{year}-01-{day:02}", "{year}-01-{day:02}", "", "{day}/1"])
    lines = [f"{head},{wide}".rstrip(","), "2021-01-01,1"]
    for i in range(rng.choice([2, 300, 3000, 15_000])):
        day = days.format(year=1700 + i // 28 % 500, day=1 + i % 28)
        lines.append(f"{day},{row.replace('{}', str(i))}")
    return "\n".join(lines).encode()[:SIZE]


def workbook(rng: random.Random) -> bytes:
    book, plain, packed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.worksheets[0].append(["date", "cases"])
    book.worksheets[0].append(["2021-01-01", 1])
    book.save(plain)
    parts = ["<c/>", "<row/>", '<row r="{}000"/>', '<row><c r="XFD{}"><v>1</v></c></row>', "<a>"]
    filler = repeated(rng, parts, "", rng.choice([1000, 30_000, 400_000]))
    filler = f"<row>{filler}</row>" if rng.random() < 0.5 else filler
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(
                name, old.read(name).decode().replace("</sheetData>", f"{filler}</sheetData>")
            )
    return packed.getvalue()


def page(rng: random.Random) -> bytes:
    points = ",".join(["1"] * rng.choice([3, 10_000]))
    data = f"d=[{points}];s={{name:'a',data:d}};t=[d,d,d];"
    data += f"o={{xAxis:{{categories:d}},series:[{'s,' * rng.choice([1, 3000])}]}};"
    lead = rng.choice(["<html>", f"<html><script>{data}", f"<html><script>{data}"])
    return (lead + repeated(rng, SCRIPTS, "", 100_000))[:SIZE].encode() + b"</script>"


def formula(rng: random.Random) -> bytes:
    text, nests = "I", rng.choices(NESTS, k=rng.choice([1, 1, 2, 3]))
    for level in range(rng.choice([4, 7, 10, 15, 30, 45])):
        text = nests[level % len(nests)].replace("{}", str(level + 1)).replace("@", text)
    if rng.random() < 0.3:
        shape, joint = rng.choice([("min(@)", ", "), ("(@)", ") * ("), ("1 / (@)", ") + 1 / (")])
        text = shape.replace("@", repeated(rng, TERMS, joint, rng.choice([10, 30, 100, 2000])))
    return MODEL.replace("@", text).encode()


def read_table(path: Path) -> None:
    DataFile(path).read(Hints())


def read_model(path: Path) -> None:
    """All that is done with its formulas before a run, short of compiling them."""
    model = epifit.load_model(path)
    ReproductionNumbers(model)(model.default_parameters())
    rt_formulas(model)
    Simulator(model, [])


KINDS: dict[str, tuple[Callable[[random.Random], bytes], Callable[[Path], None]]] = {
    "csv": (table, read_table),
    "xlsx": (workbook, read_table),
    "html": (page, read_table),
    "yaml": (formula, read_model),
}


def fault(read: Callable[[Path], None], path: Path) -> str | None:
    if not (child := os.fork()):
        resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))
        try:
            read(path)
        except epifit.EpifitError:
            pass
        except Exception:
            traceback.print_exc(-2)
            os._exit(1)
        os._exit(0)
    _, status, usage = os.wait4(child, 0)
    if usage.ru_maxrss > MEGABYTES * 1000:
        return f"{usage.ru_maxrss // 1000} MB"
    return f"over {SECONDS} s" if os.WIFSIGNALED(status) else "a traceback" if status else None


def main(kinds: list[str], count: int) -> None:
    for kind in kinds:
        (make, read), faults = KINDS[kind], 0
        for seed in range(count):
            with TemporaryDirectory() as folder:
                (path := Path(folder, f"{seed}.{kind}")).write_bytes(make(random.Random(seed)))
                if found := fault(read, path):
                    faults += 1
                    Path("slow-inputs").mkdir(exist_ok=True)
                    Path("slow-inputs", path.name).write_bytes(path.read_bytes())
                    print(f"{path.name}: {found}", flush=True)
        print(f"{kind}: {faults} faults in {count} inputs", flush=True)


if __name__ == "__main__":
    main(sys.argv[2:] or list(KINDS), int(sys.argv[1]) if sys.argv[1:] else INPUTS)
