"""Print what the installed epifit offers to programs, a line for each name, argument and flag."""

import dataclasses
import inspect
from enum import Enum
from pathlib import Path

import typer

import epifit
from epifit.cli.app import app
from epifit.project.batch.backtest import BacktestResults

# What the manual offers on each kind of result, by an expression that gives one.
ATTRIBUTES = {
    "model": "name compartments equations",
    "study": "name title model",
    "fit": "parameters sse origin summary",
    "posterior": "converged fit summary rt thresholds to_pandas to_arviz draws",
    "results": "name title folder origin converged headline doubts summary tables figures forecast "
    "to_pandas to_arviz posterior",
    "results.figures['fit']": "path",
    "backtest": "forecasts scores skill comparison calibration skipped complete folder",
    "outcomes": "summary curves plane notes origin final_sizes extinction draws",
    "results.forecast()": "summary to_xarray",
    "analysis": "model reproduction_number label at_start flows_off reproduction_numbers notes "
    "checks equations formula disease_free endemic elasticities threshold bifurcation sensitivity "
    "stability",
    "analysis.checks[0]": "subject verdict passed detail",
    "analysis.equations[0]": "text latex",
    "analysis.disease_free": "state eigenvalues stability",
    "analysis.threshold('beta')": "value controlled",
    "analysis.bifurcation()": "parameter direction critical a b lowest_endemic reason diagram",
    "analysis.sensitivity(draws=64)": "table",
    "analysis.stability(draws=64)": "table summary",
}


def public():
    """Run it in a stored project, whose study `school` supplies the results."""
    for name in sorted(epifit.__all__):
        yield f"epifit.{name}", getattr(epifit, name)
    results = epifit.load_results("school")
    objects = {
        "model": epifit.load_model("sir"),
        "study": epifit.load_study("school"),
        "results": results,
        "posterior": results.posterior,
        "fit": results.posterior.fit,
        "backtest": BacktestResults(*[None] * 8),
        "outcomes": epifit.simulate("sir", until=10),
        "analysis": epifit.analyse("sir"),
    }
    for expression, names in ATTRIBUTES.items():
        owner = eval(expression, objects)
        for name in names.split():
            yield f"{expression}.{name}", getattr(owner, name)


def offered():
    for name, value in public():
        yield from member(name, value)
    program = typer.main.get_command(app)
    yield from flags("epifit", program)
    for name, command in sorted(program.commands.items()):
        yield from flags(f"epifit {name}", command)


def is_called(value):
    return inspect.isroutine(value) or (inspect.isclass(value) and dataclasses.is_dataclass(value))


def member(name, value):
    yield name
    if is_called(value):
        for place, each in enumerate(inspect.signature(value).parameters.values(), start=1):
            how = "by keyword" if each.kind >= each.KEYWORD_ONLY else f"at {place}"
            star = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
            default = "" if each.default is each.empty else f"={each.default!r}"
            yield f"{name}({star}{each.name}{default}) {how}"


def flags(name, command):
    yield name
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        spelt = f"argument {arguments.index(each) + 1}" if each in arguments else each.opts[0]
        traits = {
            "required": each.required,
            "repeatable": each.multiple or each.nargs < 0,
            "switch": getattr(each, "is_flag", False),
            f"takes {each.nargs}": each.nargs > 1,
            f"default {each.default}": isinstance(each.default, str | int | float | Path)
            and each.default is not False,
        }
        said = ", ".join(trait for trait, holds in traits.items() if holds)
        yield f"{name} {spelt}" + f" ({said})" * bool(said)
        for choice in type(each.default) if isinstance(each.default, Enum) else ():
            yield f"{name} {spelt} {choice}"


if __name__ == "__main__":
    print(*offered(), sep="\n")
