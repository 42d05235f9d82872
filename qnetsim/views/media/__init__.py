"""Where a table goes: a terminal, a notebook or a LaTeX document."""
