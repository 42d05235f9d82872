"""Tables for a paper. They need the booktabs package."""

import re
from collections.abc import Iterable
from pathlib import Path

from qnetsim.errors import visible
from qnetsim.records.files import whole_file
from qnetsim.version import GENERATOR
from qnetsim.views.tables.cells import Table

_SPELLED = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {
        sign: f"{{{sign}}}" for sign in "[]*-"
    }  # after a row's end these would be read as its options, or join into a dash
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", '"': r"\textquotedbl{}", "`": r"\textasciigrave{}", "–": "--"}
    | {
        sign: f"${name}$"
        for sign, name in zip("αΔµ±≤≥", (r"\alpha", r"\Delta", r"\mu", r"\pm", r"\le", r"\ge"), strict=True)
    }
)


def latex_text(tables: Iterable[Table]) -> str:
    """Each table as a ``tabular``, under its title and over its note as comments."""
    lines = [f"% {GENERATOR}; needs \\usepackage{{booktabs}}"]
    for table in tables:
        header, *rows = (
            " & ".join(
                _cell(cell, index not in table.words and row is not table.header) for index, cell in enumerate(row)
            )
            + r" \\"
            for row in (table.header, *table.rows)
        )
        sides = "".join("l" if index in table.words else "r" for index in range(len(table.header)))
        lines += [
            "",
            f"% {visible(table.title)}",
            rf"\begin{{tabular}}{{{sides}}}",
            r"\toprule",
            header,
            r"\midrule",
            *rows,
        ]
        lines += [r"\bottomrule", r"\end{tabular}", *(f"% {visible(note)}" for note in table.note.splitlines())]
    return "\n".join(lines) + "\n"


def _cell(text: str, figure: bool) -> str:
    text = visible(text).translate(_SPELLED)
    if figure:
        text = re.sub(
            r"([\d.]+)e(?:\+|(\{-\}))0*(\d+)", lambda m: rf"${m[1]}\times10^{{{'-' * bool(m[2])}{m[3]}}}$", text
        )
        text = text.replace("{-}", "$-$")
    return text


def write_latex(tables: Iterable[Table], path: Path, *, force: bool) -> None:
    with whole_file(path, force=force) as scratch:
        scratch.write_text(latex_text(tables), encoding="utf-8")
