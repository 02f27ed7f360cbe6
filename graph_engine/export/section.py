"""What an analysis adds to a report."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from graph_engine.export.screen.analysis import Glance

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Decision:
    """What an analysis that makes a choice gives a brief. `outputs` are those that it rests on."""

    question: str
    outputs: tuple[str, ...]
    table: Glance
    figure: "Figure | None"


@dataclass(frozen=True, eq=False)
class Section:
    """All text is plain text. Each table and figure comes with its caption. The `findings` go in the brief."""

    title: str
    paragraphs: tuple[str, ...] = ()
    tables: tuple[tuple[str, "pd.DataFrame"], ...] = ()
    figures: tuple[tuple[str, "Figure"], ...] = ()
    findings: tuple[str, ...] = ()
    decision: Decision | None = None
