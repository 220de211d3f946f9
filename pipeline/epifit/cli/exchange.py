"""The commands for the field's standard formats, SBML and PEtab."""

from pathlib import Path
from typing import Annotated

import typer

from epifit.cli import options
from epifit.project.layout import ANALYSES

commands = typer.Typer()


@commands.command(epilog="Example: epifit petab problem.yaml --sample")
def petab(
    path: Annotated[
        Path, typer.Argument(metavar="PROBLEM.yaml", help="A problem in version 1 of PEtab.")
    ],
    nominal: Annotated[
        bool, typer.Option("--nominal", help="Do not fit: evaluate it at its nominal values.")
    ] = False,
    sample: Annotated[bool, typer.Option("--sample", help="Sample the posterior too.")] = False,
    json: options.Json = False,
    out: Annotated[Path | None, options.folder_option("analyses/PROBLEM")] = None,
) -> None:
    """Fit a PEtab problem, or evaluate it at its nominal values."""
    from epifit.model.sbml import require_libsbml

    if nominal and sample:
        raise typer.BadParameter("give --nominal or --sample, not both.")
    require_libsbml()
    from epifit.core.settings import load_settings
    from epifit.diagnostics.petab import at_nominal_values, fitted
    from epifit.target.petab.problem import PetabProblem

    problem = PetabProblem(path)
    results = at_nominal_values(problem) if nominal else fitted(problem, load_settings(), sample)
    if json:
        options.print_record(results.as_record())
    else:
        if problem.unknowns:
            options.show(results.estimates.drop(columns=["prior", "lower", "upper"]))
        typer.echo(f"Log likelihood at the {results.kind}: {results.log_likelihood:.4f}")
        for caution in results.cautions:
            typer.echo(caution)
    if out or not json:
        from epifit.project.stages.exchange import save_results

        save_results(results, out or ANALYSES / problem.name)


@commands.command(epilog="Example: epifit export seir --out seir.xml")
def export(
    source: Annotated[
        str, typer.Argument(metavar="MODEL|STUDY", help="Its name, or the path of its file.")
    ],
    out: Annotated[
        Path,
        typer.Option(
            metavar="PATH",
            help="FILE.xml for a model as SBML, FILE.yaml for SBML as a model file, or a folder "
            "for a study as PEtab.",
        ),
    ],
) -> None:
    """Write a model as SBML, or a study as a PEtab problem."""
    from epifit.model.sbml import require_libsbml

    require_libsbml()
    from epifit.project.stages import exchange

    exchange.export(source, out)
