"""Files and pipes in, batches of items, times and weights out.

`plan` looks at the inputs and settles how to read them, `read` reads them in parallel, and `Tail`
follows one that grows. Each name is imported on first use, to keep the command line quick to start.
"""

import importlib
from typing import TYPE_CHECKING, Any

from pfdcmss.readers.options import FORMATS, ReadOptions

if TYPE_CHECKING:
    from pfdcmss.readers.batch import Batch
    from pfdcmss.readers.instants import parse_instant
    from pfdcmss.readers.planning import Plan, plan
    from pfdcmss.readers.reading import read
    from pfdcmss.readers.shares import Team
    from pfdcmss.readers.tail import Tail
    from pfdcmss.readers.tally import Tally

__all__ = [
    "FORMATS",
    "Batch",
    "Plan",
    "ReadOptions",
    "Tail",
    "Tally",
    "Team",
    "parse_instant",
    "plan",
    "read",
]

_HOMES = {
    "Batch": "batch",
    "Plan": "planning",
    "Tail": "tail",
    "Tally": "tally",
    "Team": "shares",
    "parse_instant": "instants",
    "plan": "planning",
    "read": "reading",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
