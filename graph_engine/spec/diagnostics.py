"""Problems found in a model, and how they are shown."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from graph_engine.spec.source import Location, Position
from graph_engine.support.errors import GraphEngineError

Severity = Literal["error", "warning"]
_WIDTH = 160


@dataclass(frozen=True)
class Diagnostic:
    """One problem: where it is, what it is and how to mend it."""

    severity: Severity
    message: str
    hint: str
    file: str
    line: int = 0
    column: int = 0
    length: int = 0
    text: str = ""

    @classmethod
    def at(cls, place: Location | Position, severity: Severity, message: str, hint: str) -> "Diagnostic":
        spot = place.position() if isinstance(place, Location) else place
        return cls(severity, message, hint, spot.file, spot.line, spot.column, spot.length, spot.text)

    def __str__(self) -> str:
        where = f"{self.file}:{self.line}:{self.column}" if self.line else self.file
        lines = [f"{where}: {self.severity}: {self.message}"]
        if self.line:
            # A minified file is one long line: show the part around the problem.
            skip = max(self.column - _WIDTH // 2, 0) if self.column + self.length > _WIDTH else 0
            shown = "".join(each if each.isprintable() else " " for each in self.text[skip : skip + _WIDTH])
            marker = " " * (self.column - 1 - skip) + "^" * min(self.length, _WIDTH // 2)
            lines += [f"  {self.line} | {shown.rstrip()}", f"  {' ' * len(str(self.line))} | {marker}"]
        if self.hint:
            lines.append(f"  {self.hint}")
        return "\n".join(lines)


class ModelError(GraphEngineError):
    """A model has errors. `diagnostics` holds them all, with its warnings."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))


@dataclass
class Problems:
    """Collects diagnostics, so that a modeller sees every problem at once."""

    found: list[Diagnostic] = field(default_factory=list)

    def error(self, place: Location | Position, message: str, hint: str = "") -> None:
        self.found.append(Diagnostic.at(place, "error", message, hint))

    def warning(self, place: Location | Position, message: str, hint: str = "") -> None:
        self.found.append(Diagnostic.at(place, "warning", message, hint))

    def in_order(self) -> tuple[Diagnostic, ...]:
        return tuple(sorted(dict.fromkeys(self.found), key=lambda each: (each.file, each.line, each.column)))

    def raise_errors(self) -> None:
        if any(each.severity == "error" for each in self.found):
            raise ModelError(self.in_order())
