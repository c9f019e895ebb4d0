"""The band of lag products: C[i, j] = Σ x[i] x[j] over records, for numbers that share a gate.

The work is cut as a matrix product's is. A strip is a run of gates, with a band of its own. A panel
is some records of a strip, and a block is ``LANES`` of its numbers. Row i of the band starts at the
first number of i's block. I and Q count as two numbers.

Every sum is exact. It grows in an int32 for as long as it can't overflow, which the block's energy
tells, as |C[i, j]| ≤ max(C[i, i], C[j, j]). Then it spills into a float64.
A block that is louder than about 4,000 counts rms could overflow within one panel, so its numbers
are split into bytes, which takes two passes.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dopplerkit.arrays import Flags
from dopplerkit.engine.backends.cpu.lag_pairs import (
    TILE_ROWS,
    TILE_VECTORS,
    alternating_doubles,
    alternating_pairs,
    as_doubles,
    dot,
    highest_integer,
    highest_number,
    integers,
    load_as_doubles,
    load_pairs,
    lowest_number,
    multiply_tile,
    number_at,
    pack_pairs,
    store_pairs,
    without_seconds,
)
from dopplerkit.engine.backends.cpu.levels import Levels
from dopplerkit.engine.backends.cpu.memory import CACHE_LINE_BYTES
from dopplerkit.engine.backends.cpu.sums import CLIPPED
from dopplerkit.engine.backends.cpu.vectors import (
    LANES,
    load_doubles,
    prefetch,
    prefetch_address,
    store_doubles,
)
from dopplerkit.jit import inlined

# Vectors, which only Numba knows.
Doubles = Any
Pairs = Any

PANEL_RECORDS = 128  # at the most; the products of a byte and an int16 then sum to under 2³⁰
SLOT = (PANEL_RECORDS // 2 + 1) * LANES  # pairs of one packed block, after a vector of padding
OVERFLOW = 2**31
QUIET = 2**9  # up to this peak, a rough bound on the energy spills seldom enough
FETCH_AHEAD_BYTES, FETCH_AHEAD_ROWS = 256, 16


class Geometry(NamedTuple):
    """Lengths count numbers, unless their names say otherwise."""

    short_type: int
    number_bytes: int
    record_bytes: int
    first_byte: int
    is_complex: bool
    gate_length: int
    gate_step: int
    gates: int
    strip_gates: int
    vectors: int  # of a row of the band
    averages: int
    levels: Levels


class Band(NamedTuple):
    """Of one strip of an unfinished ray."""

    narrow: NDArray[np.int32]  # (number, vectors * LANES)
    wide: NDArray[np.float64]  # the same; it counts only in blocks that have spilled
    bounds: NDArray[np.int64]  # (block,): no narrow sum is larger
    spilled: NDArray[np.bool_]  # (block,)
    totals: NDArray[np.float64]  # (number,): Σ x[i], kept only if there is a remainder
    flags: Flags  # (gate,)


class Panel(NamedTuple):
    """Working memory. The blocks that a row of the band reaches go round a ring of slots."""

    records: NDArray[np.intp]  # the address of each record's strip
    packed: NDArray[np.int32]  # (2 * vectors + 1) slots: the ring, its copy, and one for bytes
    slots: NDArray[np.intp]  # (3 * vectors,): where they start; the ring twice, then its copy
    energies: NDArray[np.int64]  # (vectors,): for each slot of the ring, no Σ x[i]² is larger
    excess: NDArray[np.float64]  # (LANES,): how many times the centre each row has too much
    reach: NDArray[np.int64]  # for each tile's rows, where the last gate that has one of them ends


@inlined
def strip_numbers(shape: Geometry, gates: int) -> int:
    return (gates - 1) * shape.gate_step + shape.gate_length


@inlined
def has_remainder(shape: Geometry) -> bool:
    return shape.levels.remainders[0] != 0 or shape.levels.remainders[1] != 0


@inlined
def add_panel(
    shape: Geometry, panel: Panel, records: int, gates: int, band: Band, upcoming: int
) -> None:
    """Add a strip of the first so many of the panel's records to its band.

    The next panel's strips lie ``upcoming`` bytes after this one's, and are prefetched at the end.
    """
    numbers, vectors = strip_numbers(shape, gates), shape.vectors
    blocks, pairs = -(-numbers // LANES), (records + 1) // 2
    panel.records[records] = panel.records[records - 1]
    slot, end = 0, (numbers + (vectors - 1) * LANES) * shape.number_bytes
    for newest in range(blocks + vectors - 1):
        energy = 0
        if newest < blocks:
            energy = pack(shape, panel, records, gates, newest, panel.slots[slot], band)
        panel.energies[slot] = energy
        slot = slot + 1 if slot + 1 < vectors else 0
        block = newest - vectors + 1
        if block < 0:
            continue
        for other in range(vectors):
            energy = max(energy, panel.energies[other])
        ahead = newest * LANES * shape.number_bytes + FETCH_AHEAD_BYTES
        if ahead >= end:
            ahead += upcoming - end
        add_block(shape, panel, pairs, numbers, block, slot, energy, band, ahead)


@inlined
def pack(
    shape: Geometry, panel: Panel, records: int, gates: int, block: int, start: int, band: Band
) -> int:
    """Put a block's pairs in a slot, less the centre, and flag clipped gates. Give its energy."""
    numbers = strip_numbers(shape, gates)
    first = min(block * LANES, numbers - LANES)  # a last block reads into the one before
    offset, place = first * shape.number_bytes, start + first - block * LANES
    pairs, packed = (records + 1) // 2, panel.packed
    centre = alternating_pairs(*shape.levels.centres)
    low, high = pack_pairs(panel.records, offset, pairs, shape.short_type, centre, packed, place)
    if records % 2:
        last = place + (pairs - 1) * LANES
        store_pairs(packed, last, without_seconds(load_pairs(packed, last)))
    lowest, highest = lowest_number(low), highest_number(high)
    if lowest <= shape.levels.lowest or highest >= shape.levels.highest:
        for i in range(2 * LANES):
            if (
                number_at(low, i) <= shape.levels.lowest
                or number_at(high, i) >= shape.levels.highest
            ):
                number = first + i // 2
                earliest = max(0, (number - shape.gate_length) // shape.gate_step + 1)
                for gate in range(earliest, min(gates, number // shape.gate_step + 1)):
                    band.flags[gate] = CLIPPED
    if has_remainder(shape):
        total = load_doubles(band.totals, block * LANES) + summed(packed, start, pairs, centre)
        store_doubles(band.totals, block * LANES, total)
    peak = int(max(highest - min(shape.levels.centres), max(shape.levels.centres) - lowest))
    if peak <= QUIET:
        return records * peak * peak
    if peak >= 2**15:  # the packed numbers may have wrapped round
        return OVERFLOW
    squares = integers(0)
    for pair in range(pairs):
        x = load_pairs(packed, start + pair * LANES)
        squares = squares + (dot(x, x) >> 7)
    return (highest_integer(squares) + pairs) << 7


@inlined
def summed(packed: NDArray[np.int32], start: int, pairs: int, centre: Pairs) -> Doubles:
    """Each number of a slot over its records. Adding the centre undoes any wrapping."""
    total = integers(0)
    for pair in range(pairs):
        total = total + dot(load_pairs(packed, start + pair * LANES) + centre, 1) - dot(centre, 1)
    return as_doubles(total)


@inlined
def add_block(
    shape: Geometry,
    panel: Panel,
    pairs: int,
    numbers: int,
    block: int,
    slot: int,
    energy: int,
    band: Band,
    ahead: int,
) -> None:
    """Add to a block's rows of the band. Its numbers are in this slot of the ring.

    If the panel alone may overflow, the rows' high and low bytes are multiplied in turn.
    """
    pitch, loud = shape.vectors * LANES, energy >= OVERFLOW
    rows, columns, weight = panel.slots[slot], slot, 1.0
    for shift in range(8 if loud else 0, -1, -8):
        if band.bounds[block] and band.bounds[block] + energy >= OVERFLOW:
            spill(shape, panel, block, weight, band)
        if loud:
            rows, columns = take_bytes(shape, panel, pairs, slot, shift), 2 * shape.vectors
            weight = 256.0
        keep = band.bounds[block] > 0
        for row in range(0, LANES, TILE_ROWS):
            number = block * LANES + row
            fetch_ahead(shape, panel, pairs, numbers, number, band, ahead)
            vector, vectors = 0, width(panel, numbers, number)
            while vector < vectors:
                rest = vectors - vector
                some = rest if rest <= TILE_VECTORS else min(TILE_VECTORS, (rest + 1) // 2)
                factors = (panel.packed, rows + row, panel.slots, columns + vector, some, pairs)
                multiply_tile(*factors, band.narrow, number * pitch + vector * LANES, pitch, keep)
                vector += some
        band.bounds[block] += OVERFLOW // 2 if loud else energy


@inlined
def width(panel: Panel, numbers: int, number: int) -> int:
    """How many vectors of the band a tile's rows need, in a strip of so many numbers."""
    return -(-min(panel.reach[np.uintp(number // TILE_ROWS)], numbers) // LANES) - number // LANES


@inlined
def fetch_ahead(
    shape: Geometry, panel: Panel, pairs: int, numbers: int, number: int, band: Band, ahead: int
) -> None:
    """Prefetch the sums of a later tile, and this tile's share of the records at ``ahead``."""
    pitch, later = shape.vectors * LANES, number + FETCH_AHEAD_ROWS
    if later < numbers:
        for vector in range(width(panel, numbers, later)):
            for row in range(TILE_ROWS):
                prefetch(band.narrow, (later + row) * pitch + vector * LANES)
    turns = CACHE_LINE_BYTES // TILE_ROWS // 2  # the tiles in a cache line of int16
    share = -(-2 * pairs // turns)
    first = number // TILE_ROWS % turns * share
    for record in panel.records[first : min(first + share, 2 * pairs)]:
        prefetch_address(record + ahead)


@inlined
def take_bytes(shape: Geometry, panel: Panel, pairs: int, slot: int, shift: int) -> int:
    """Give a slot with the high or the low bytes of this one's numbers, less the centre's.

    A number less the centre may need 17 bits, so the ring's copy gets the numbers as they were
    read. The products then have the centre times each row's sum too much.
    """
    packed, centre, source = (
        panel.packed,
        alternating_pairs(*shape.levels.centres),
        panel.slots[slot],
    )
    target, mask = 2 * shape.vectors * SLOT + LANES, -1 if shift else 255
    for place in range(0, pairs * LANES, LANES):
        byte = (load_pairs(packed, source + place) + centre) >> shift & mask
        store_pairs(packed, target + place, byte - (centre >> shift & mask))
    if shift:
        store_doubles(panel.excess, 0, summed(packed, source, pairs, centre))
        for vector in range(shape.vectors):
            ring, copy = panel.slots[slot + vector], panel.slots[2 * shape.vectors + vector]
            for place in range(0, pairs * LANES, LANES):
                store_pairs(packed, copy + place, load_pairs(packed, ring + place) + centre)
    return target


@inlined
def spill(shape: Geometry, panel: Panel, block: int, weight: float, band: Band) -> None:
    """Move a block's narrow sums, times the weight and less the excess, to the wide ones."""
    pitch, centre = shape.vectors * LANES, alternating_doubles(*shape.levels.centres)
    for row in range(LANES):
        start = (block * LANES + row) * pitch
        for place in range(start, start + pitch, LANES):
            total = load_as_doubles(band.narrow, place) * weight - centre * panel.excess[row]
            if band.spilled[block]:
                total += load_doubles(band.wide, place)
            store_doubles(band.wide, place, total)
        panel.excess[row] = 0
    band.bounds[block], band.spilled[block] = 0, True
