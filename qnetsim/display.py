"""Results that show as tables in a notebook."""

from importlib import import_module


class Displayed:
    """A notebook asks the object itself for its HTML, so this is the one call from the lower packages to the views."""

    def _repr_html_(self) -> str:
        return import_module("qnetsim.views.media.html").for_notebook(self)
