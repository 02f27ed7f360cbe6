from pathlib import Path

import click

from graph_engine.cli.printing import open_model, tell


@click.command("graph")
@click.argument("model")
@click.option(
    "--out", required=True, type=click.Path(path_type=Path), metavar="FILE", help="The extension picks the format."
)
@click.option("--view", type=click.Choice(["main", "calculation", "all"]), help="What to show.")
@click.option("--feeds", metavar="NAME", help="Show everything that feeds this node, edge or output.")
def command(model: str, out: Path, view: str | None, feeds: str | None) -> None:
    """Draw a model, or save its graph for other tools."""
    open_model(model).draw(out, view=view, feeds=feeds)
    tell([f"Wrote {out}"])
