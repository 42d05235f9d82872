"""``qnetsim example``."""

from typing import Annotated

import typer

from qnetsim.cli.options import Json
from qnetsim.cli.shared import finish


def example(name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None, as_json: Json = False) -> None:
    """List the packaged scenarios, or print one."""
    from qnetsim.scenario.file import example_text, examples
    from qnetsim.version import FORMAT

    if name is None:
        about = {key: path.read_text(encoding="utf-8").splitlines()[0].lstrip("# ") for key, path in examples().items()}
        finish(
            {"format": FORMAT, "examples": about},
            list,
            *(f"{k:<{max(map(len, about)) + 2}}{line}" for k, line in about.items()),
            as_json=as_json,
        )
    else:
        content = example_text(name)
        finish({"format": FORMAT, "name": name, "text": content}, list, *content.splitlines(), as_json=as_json)
