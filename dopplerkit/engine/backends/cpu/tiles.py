"""Square tiles of samples: read as rows of records, and turned so that each lane holds a record."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from dopplerkit.engine.backends.cpu.vectors import (
    FLOAT,
    FLOATS,
    LANES,
    SimdType,
    Vector,
    address,
    larger,
    primitive,
    shuffle,
    smaller,
    spread,
)

Tile = SimdType("Tile", ir.ArrayType(FLOATS, LANES))
# A kernel picks its type by a place in this list, so that one compilation serves every profile.
NUMBER_TYPES = [
    *map(np.dtype, ("i1", "u1")),
    *(np.dtype(order + code) for order in "<>" for code in ("i2", "u2", "i4", "u4", "f4", "f8")),
]


@primitive(Tile, None, types.intp, types.intp, types.intp, types.intp, types.float64)
def read_tile(
    builder: Any, data: Any, first: Any, stride: Any, last: Any, number_type: Any, zero: Any
) -> Any:
    """Rows ``stride`` bytes apart, as floats less ``zero``. None starts past ``last``."""
    wanted = (builder.add(first, builder.mul(stride, stride.type(row))) for row in range(LANES))
    starts = [builder.select(builder.icmp_signed("<", at, last), at, last) for at in wanted]
    done = builder.append_basic_block()
    cases = [builder.append_basic_block() for _ in NUMBER_TYPES]
    switch = builder.switch(number_type, cases[0])
    builder.position_at_end(done)
    rows = [builder.phi(FLOATS) for _ in starts]
    for code, (case, dtype) in enumerate(zip(cases, NUMBER_TYPES, strict=True)):
        switch.add_case(code, case)
        with builder.goto_block(case):
            for row, start in zip(rows, starts, strict=True):
                row.add_incoming(_read_row(builder, data, start, dtype, zero), case)
            builder.branch(done)
    return cgutils.pack_array(builder, rows)


def _read_row(builder: Any, data: Any, start: Any, dtype: np.dtype, zero: Any) -> Any:
    size = dtype.itemsize
    row = builder.load(
        address(builder, data, start, ir.VectorType(ir.IntType(8), size * LANES)), align=1
    )
    if not dtype.isnative:
        row = shuffle(builder, row, row, [byte ^ (size - 1) for byte in range(size * LANES)])
    exact = FLOAT if np.can_cast(dtype, np.float32) else ir.DoubleType()
    floats = ir.VectorType(exact, LANES)
    if dtype.kind == "f":
        row = builder.bitcast(row, floats)
    else:
        row = builder.bitcast(row, ir.VectorType(ir.IntType(8 * size), LANES))
        row = (builder.sitofp if dtype.kind == "i" else builder.uitofp)(row, floats)
    row = builder.fsub(row, spread(builder, builder.fptrunc(zero, exact)))
    return builder.fptrunc(row, FLOATS)


def _over_rows(combine: Any) -> Any:
    def fold(builder: Any, tile: Any) -> Any:
        rows = cgutils.unpack_tuple(builder, tile)
        while len(rows) > 1:
            rows = [combine(builder, *pair) for pair in zip(rows[::2], rows[1::2], strict=True)]
        return rows[0]

    return primitive(Vector, Tile)(fold)


tile_maximum, tile_minimum = _over_rows(larger), _over_rows(smaller)


@primitive(Tile, Tile)
def transposed(builder: Any, tile: Any) -> Any:
    """Within groups of four lanes first, then between the groups, as CPUs shuffle fastest."""
    rows = cgutils.unpack_tuple(builder, tile)
    groups = range(0, LANES, 4)
    zips = [[g + h + i // 2 + i % 2 * LANES for g in groups for i in range(4)] for h in (0, 2)]
    unzips = [[g + i for g in range(h, 2 * LANES, 8) for i in range(4)] for h in (0, 4)]
    for distance, orders in ((2, zips), (1, zips), (4, unzips), (8, unzips)):
        for low in (row for row in range(LANES - distance) if not row & distance):
            pair = rows[low], rows[low + distance]
            rows[low], rows[low + distance] = (shuffle(builder, *pair, order) for order in orders)
    return cgutils.pack_array(builder, rows)


@primitive(types.none, None, types.intp, types.intp, Tile, None, types.intp)
def store_weighted(
    builder: Any, data: Any, first: Any, stride: Any, tile: Any, weights: Any, first_weight: Any
) -> None:
    """Store the rows ``stride`` apart, each times its own weight."""
    for number, row in enumerate(cgutils.unpack_tuple(builder, tile)):
        number = first.type(number)
        weight = builder.load(builder.gep(weights, [builder.add(first_weight, number)]))
        place = address(builder, data, builder.add(first, builder.mul(stride, number)))
        builder.store(builder.fmul(row, spread(builder, weight)), place, align=4)
