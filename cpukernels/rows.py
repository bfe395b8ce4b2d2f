"""The last stage of an update: weighted keys go into their cells, four rows at a time."""

import numpy as np

from cpukernels.cells import CellsOut
from cpukernels.hashing import column, mix
from cpukernels.intrinsics import start_of
from cpukernels.jit import Floats, Keys, KeysOut, loop, stage
from cpukernels.lanes import LANES, add_to_cells
from cpukernels.layout import CELL
from cpukernels.native import has_feature

_CELL_BYTES = np.uint64(CELL.itemsize)
_RUN = 256  # keys that are hashed ahead: their addresses must not crowd the cache
ADDRESSES = LANES * _RUN

# Hashing is a vectorised pass of its own where vectors have a 64-bit multiply. Elsewhere scalar
# hashing is quicker, as it runs beside the vector work of the cells. The results are the same.
_HASH_AHEAD = has_feature("avx512dq")

Four = tuple[np.uint64, ...]


@loop
def absorb(cells: CellsOut, salts: Keys, keys: Keys, weights: Floats, addresses: KeysOut) -> None:
    """Add weighted keys to every row. The last row fills spare lanes."""
    depth, width = cells.shape
    for top in range(0, depth, LANES):
        a, b, c, d = top, min(top + 1, depth - 1), min(top + 2, depth - 1), min(top + 3, depth - 1)
        rows = start_of(cells[a]), start_of(cells[b]), start_of(cells[c]), start_of(cells[d])
        row_salts = salts[a], salts[b], salts[c], salts[d]
        if _HASH_AHEAD:
            for at in range(0, len(keys), _RUN):
                _locate_all(keys[at : at + _RUN], rows, row_salts, width, addresses)
                _add_all(addresses, keys[at : at + _RUN], weights[at:])
        else:
            for i in range(len(keys)):
                found = _locate(keys[i], rows, row_salts, width)
                add_to_cells(found[0], found[1], found[2], found[3], keys[i], weights[i])


@stage
def _locate(key: np.uint64, rows: Four, salts: Four, width: int) -> Four:
    """The addresses of a key's cells in four rows."""
    mixed = mix(key)
    return (
        rows[0] + column(mixed, salts[0], width) * _CELL_BYTES,
        rows[1] + column(mixed, salts[1], width) * _CELL_BYTES,
        rows[2] + column(mixed, salts[2], width) * _CELL_BYTES,
        rows[3] + column(mixed, salts[3], width) * _CELL_BYTES,
    )


@stage
def _locate_all(keys: Keys, rows: Four, salts: Four, width: int, out: KeysOut) -> None:
    for i in range(min(len(keys), _RUN)):
        found = _locate(keys[i], rows, salts, width)
        out[i], out[i + _RUN], out[i + 2 * _RUN], out[i + 3 * _RUN] = found


@stage
def _add_all(at: KeysOut, keys: Keys, weights: Floats) -> None:
    for i in range(len(keys)):
        add_to_cells(at[i], at[i + _RUN], at[i + 2 * _RUN], at[i + 3 * _RUN], keys[i], weights[i])
