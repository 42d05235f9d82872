"""Plan and simulate entanglement schedules for near-term quantum networks.

The names in ``__init__.pyi`` are the public interface; the submodules are not. Each is imported on first use,
so that planning never loads the compiler or the plotting library.
"""

import lazy_loader

from qnetsim.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("__version__")
