from pathlib import Path
from typing import Any

import click

from graph_engine.cli.analysing import number_or_name, two_ends
from graph_engine.cli.options import run_options
from graph_engine.cli.printing import open_model, tell

_NEEDS = {"draws": "psa", "seed": "psa", "target": "threshold", "between": "threshold"}


@click.command("report")
@click.argument("model")
@click.option("--out", required=True, type=click.Path(path_type=Path), metavar="FILE", help="End it with .html.")
@click.option(
    "--compare/--no-compare", default=None, help="The default is to compare if there is a cost and an effect."
)
@click.option("--sensitivity", is_flag=True, help="Add each parameter's effect at the ends of its range.")
@click.option("--psa", is_flag=True, help="Add a probabilistic sensitivity analysis.")
@click.option("--draws", type=int, metavar="N", help="How many draws for --psa. The default is 1,000.")
@click.option("--seed", type=int, metavar="S", help="The seed for --psa. The default is 0.")
@click.option("--threshold", metavar="PARAMETER", help="Add the value of this parameter that reaches --target.")
@click.option(
    "--target", metavar="NUMBER|PARAMETER", callback=number_or_name, help="For --threshold. The default is 0."
)
@click.option("--between", metavar="LOW:HIGH", callback=two_ends, help="Where --threshold searches.")
@click.option("--decompose", is_flag=True, help="Add what each scenario's difference is due to.")
@click.option("--cost", metavar="OUTPUT", help="The analyses' cost. The default is the model's own.")
@click.option("--effect", metavar="OUTPUT", help="The analyses' effect. The default is the model's own.")
@click.option("--wtp", metavar="NUMBER|PARAMETER", callback=number_or_name, help="The willingness to pay.")
@run_options(without=("by",))
def command(model: str, out: Path, compare: bool | None, **options: Any) -> None:
    """Write one page of results, with all that they rest on.

    The analyses follow the cost and the effect, or --output if there are none.
    """
    from graph_engine.export.pages.report import check_report_name

    def taken(*names: str) -> dict[str, Any]:
        return {name: value for name in names if (value := options.pop(name)) is not None}

    check_report_name(out)
    for name, needed in _NEEDS.items():
        if options[name] is not None and not options[needed]:
            raise click.UsageError(f"--{name} changes nothing without --{needed}.")
    wanted, decision = taken("sensitivity", "psa", "threshold", "decompose"), taken("cost", "effect", "wtp")
    draws, search = taken("draws", "seed"), taken("target", "between")
    loaded = open_model(model)
    shared: dict[str, Any] = options | decision | ({"output": None} if decision or loaded._has_decision() else {})
    analyses = [loaded.compare(**shared)] if compare or (compare is None and decision) else []
    analyses += [loaded.sensitivity(**shared)] if wanted["sensitivity"] else []
    analyses += [loaded.psa(**draws, **shared)] if wanted["psa"] else []
    analyses += [loaded.threshold(wanted["threshold"], **search, **shared)] if "threshold" in wanted else []
    analyses += (
        [loaded.decompose(**{key: value for key, value in shared.items() if key != "wtp"})]
        if wanted["decompose"]
        else []
    )
    result = loaded.report(out, analyses=analyses, compare=compare is not False, **options)
    notices = [*result.notices, *(notice for each in analyses for notice in each.notices)]
    tell([*dict.fromkeys(notices), f"Wrote {out}"])
