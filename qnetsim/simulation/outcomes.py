"""What an engine reports of one session in one trial."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# ``start_time`` is when it first held its route and ``finish_time`` when it got its last packet; NaN for never.
OUTCOME = np.dtype(
    [(name, "i8") for name in ("packets", "pgas_used", "skipped")]
    + [(name, "f8") for name in ("session_time", "start_time", "finish_time", "link_time")]
    + [("admitted", "?")],
    align=True,
)

Records = NDArray[Any]
