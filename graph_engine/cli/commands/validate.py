import dataclasses
import json

import click


@click.command("validate")
@click.argument("models", nargs=-1, required=True, metavar="MODEL...")
@click.option(
    "--format",
    "form",
    type=click.Choice(["text", "json"]),
    default="text",
    help="json is for editors and CI.",
)
def command(models: tuple[str, ...], form: str) -> None:
    """List every problem in models, without running them."""
    from graph_engine.api.validation import validate

    found = {model: validate(model) for model in models}
    if form == "json":
        click.echo(json.dumps([dataclasses.asdict(each) for problems in found.values() for each in problems], indent=2))
    else:
        for model, problems in found.items():
            click.echo("\n".join(map(str, problems)) or f"{model}: no problems")
    if any(each.severity == "error" for problems in found.values() for each in problems):
        raise SystemExit(1)
