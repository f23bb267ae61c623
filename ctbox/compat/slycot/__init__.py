"""The functions of slycot 0.7.1, served by ``ctbox.slicot``. docs/slycot.md lists the differences.

Each docstring gives the returned tuple. ``help(ctbox.slicot.<name>)`` explains the arguments.
"""

from . import analysis, math, synthesis, transform
from . import exceptions as exceptions
from .analysis import *  # noqa: F403
from .math import *  # noqa: F403
from .synthesis import *  # noqa: F403
from .transform import *  # noqa: F403

__version__ = "0.7.1"  # of the interface: programs compare it with the slycot that they need

__all__ = ["__version__"]
__all__ += analysis.__all__
__all__ += math.__all__
__all__ += synthesis.__all__
__all__ += transform.__all__
