"""What an uncertainty analysis found, in a sentence that claims no more than its numbers show."""

from graph_engine.analysis.common.study import Study
from graph_engine.analysis.common.tidy import Columns
from graph_engine.export.names import quoted_scenarios


def uncertainty_findings(choice: Columns, study: Study, wtp: str, draws: int) -> list[str]:
    """`choice` is the table of that name in `psa`, for one place."""
    top = choice["frontier"]
    if not top.any():
        return []
    chance = float(choice["probability"][top][0])
    # Rounded to 100%, a chance would seem to be a certainty.
    share = "over 99%" if 0.99 < chance < 1 else "under 1%" if 0 < chance < 0.01 else f"{chance:.0%}"
    return [
        f"Over {draws:,} draws of the uncertain values, at {wtp}, no option has a higher mean net benefit than "
        f"{quoted_scenarios(study.setup.spec, choice['scenario'][top])}. It is the best in {share} of the draws."
    ]
