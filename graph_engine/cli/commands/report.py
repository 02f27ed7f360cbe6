from pathlib import Path
from typing import Any

import click

from graph_engine.cli.options import run_options
from graph_engine.cli.printing import open_model, tell


@click.command("report")
@click.argument("model")
@click.option("--out", required=True, type=click.Path(path_type=Path), metavar="FILE", help="End it with .html.")
@run_options(without=("by",))
def command(model: str, out: Path, **options: Any) -> None:
    """Write one page with a model's results and all that they rest on."""
    result = open_model(model).report(out, **options)
    tell([*result.notices, f"Wrote {out}"])
