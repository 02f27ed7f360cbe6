"""The `graph-engine` command. Exit codes: 0 done, 1 the model or data is at fault, 2 wrong usage."""

import importlib
import io
import pkgutil
import sys
from typing import Any

import click

from graph_engine.cli import commands
from graph_engine.support.errors import GraphEngineError, UsageError
from graph_engine.support.version import __version__


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = importlib.import_module(f"{commands.__name__}.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                # Piped results are UTF-8 on every machine, and a terminal shows what it can.
                stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
        try:
            return super().invoke(ctx)
        except GraphEngineError as error:
            message = str(error)
            click.echo(message if ": error: " in message else f"error: {message}", err=True)
            ctx.exit(2 if isinstance(error, UsageError) else 1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="graph-engine")
def main() -> None:
    """Run, compare, trace and draw population health models.

    MODEL is the name of a shipped model or the path of a JSON file. Try: graph-engine run copd
    """
