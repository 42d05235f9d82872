"""Results as HTML tables, for Jupyter."""

from collections.abc import Iterable
from html import escape
from typing import Any

from qnetsim.errors import visible
from qnetsim.views.tables.cells import Table
from qnetsim.views.tables.comparison import comparison_tables
from qnetsim.views.tables.fit import fit_tables
from qnetsim.views.tables.plan import plan_tables
from qnetsim.views.tables.run import run_tables
from qnetsim.views.tables.validation import validation_table

_MOST_ROWS = 30

# By name, so that showing a plan does not load the engines.
_TABLES = {
    "Plan": lambda plan: plan_tables(plan, details=False),
    "Run": lambda run: run_tables(run.plan, run.to_dict(), details=False),
    "Validation": lambda validation: [validation_table(validation.to_dict())],
    "Fit": lambda fit: fit_tables(fit.to_dict(), over_given=True),
    "Comparison": lambda comparison: comparison_tables(comparison.to_dict()),
}


def html(result: Any) -> str:
    tables: Iterable[Table] = next(_TABLES[kind.__name__] for kind in type(result).__mro__ if kind.__name__ in _TABLES)(
        result
    )
    # These classes keep MathJax from reading a name with dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(_table, tables))}</div>'


def _table(table: Table) -> str:
    def line(cells: Iterable[str], tag: str) -> str:
        sides = ("left" if index in table.words else "right" for index in range(len(table.header)))
        return "".join(
            f'<{tag} style="text-align: {side}">{_text(cell)}</{tag}>' for cell, side in zip(cells, sides, strict=True)
        )

    notes = table.note.splitlines()
    if len(table.rows) > _MOST_ROWS:
        notes.append(f"The first {_MOST_ROWS} of {len(table.rows):,} rows; to_frame() has them all.")
    body = "".join(f"<tr>{line(row, 'td')}</tr>" for row in table.rows[:_MOST_ROWS])
    return (
        f"<p><strong>{_text(table.title)}</strong></p>"
        f"<table><thead><tr>{line(table.header, 'th')}</tr></thead><tbody>{body}</tbody></table>"
        + "".join(f"<p><small>{_text(note)}</small></p>" for note in notes)
    )


def _text(words: str) -> str:
    return escape(visible(words)).replace("$", "<span>$</span>")
