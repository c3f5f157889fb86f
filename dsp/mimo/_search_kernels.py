"""The kernels of maximum-likelihood detection. The arrays are those of `_detector_kernels`.

With H = Q R, the distance to a candidate is a sum over the streams from the last to the first, so the
candidates form a tree. All lanes walk it together, depth first, and leave a branch once it is too far
in every lane. Level 0 is not searched: given the others, its best point is the nearest.
"""

from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Complex, Indices, Real
from dsp.mimo._alamouti_kernels import put_row, row_at
from dsp.mimo._detector_kernels import either, inner, read_columns, read_received, take_away
from dsp.modulation._mapping_kernels import Geometry, nearest_point
from dsp.simd.complex import minus, power, scaled, times
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import (
    LANES,
    Lanes,
    full,
    get_pair,
    load_whole,
    put_pair,
    scratch,
    sqrt,
    store_whole,
)
from dsp.simd.shuffles import any_lane

MOST_LLR = 30.0


class _Tree(NamedTuple):
    r: Real
    """Column x row. The diagonal is real, and has its inverse beside it."""
    z: Real
    """Level x row: Q* y less the points of the levels above; in the last row, their distance."""
    tried: Indices
    best: Real
    """Each level's point in the nearest candidate."""
    least: Real
    """Level x point: the distance of the nearest candidate that has it."""


@inline
def _factor(columns: Real, rx: int, tx: int, r: Real) -> None:
    """Turn `columns` into Q, by modified Gram-Schmidt."""
    for t in range(tx):
        for s in range(t):
            along = inner(columns, t * rx, columns, s * rx, rx)
            take_away(columns, t * rx, columns, s * rx, rx, along)
            put_pair(r, t * tx + s, along)
        length = sqrt(inner(columns, t * rx, columns, t * rx, rx)[0])
        unit = 1.0 / (length + 1e-15)
        put_pair(r, t * tx + t, (length, unit))
        for i in range(t * rx, (t + 1) * rx):
            put_pair(columns, i, scaled(get_pair(columns, i), unit))


@inline
def _descend(tree: _Tree, tx: int, level: int, point: Any) -> Lanes:
    """Fill the level beneath, given this one's point. Return the distance so far."""
    at, below = level * (tx + 1), (level - 1) * (tx + 1)
    miss = minus(get_pair(tree.z, at + level), scaled(point, get_pair(tree.r, at)[0]))
    distance = get_pair(tree.z, at + tx)[0] + power(miss)
    if level:
        for row in range(level):
            part = times(get_pair(tree.r, level * tx + row), point)
            put_pair(tree.z, below + row, minus(get_pair(tree.z, at + row), part))
        put_pair(tree.z, below + tx, (distance, distance))
    return distance


@inline
def _nearest(tree: _Tree, tx: int, level: int, geometry: Geometry) -> Any:
    at = level * (tx + 1)
    return nearest_point(scaled(get_pair(tree.z, at + level), get_pair(tree.r, at)[1]), geometry)


@inline
def _point(points: Complex, label: int) -> Any:
    return full(points[label].real, np.float32), full(points[label].imag, np.float32)


@inline
def _lower(least: Real, entry: int, distance: Lanes) -> None:
    store_whole(least, entry * LANES, min(load_whole(least, entry * LANES), distance))


@inline
def _last_levels(tree: _Tree, tx: int, points: Complex, geometry: Geometry) -> Lanes:
    """Try each point of level 1 with its best of level 0. Return the least distance."""
    (first, inverse), second = get_pair(tree.r, 0), get_pair(tree.r, tx + 1)[0]
    aim = scaled(get_pair(tree.z, tx + 1), inverse)
    cross, own = scaled(get_pair(tree.r, tx), inverse), get_pair(tree.z, tx + 2)
    above, nearest = get_pair(tree.z, 2 * tx + 1)[0], full(np.inf, np.float32)
    for label in range(len(points)):
        point = _point(points, label)
        rest = minus(aim, times(cross, point))
        distance = above + power(minus(own, scaled(point, second)))
        distance += power(minus(rest, nearest_point(rest, geometry))) * (first * first)
        _lower(tree.least, len(points) + label, distance)
        nearest = min(nearest, distance)
    return nearest


@inline
def _walk(tree: _Tree, tx: int, points: Complex, geometry: Geometry, margin: Lanes) -> Lanes:
    """Fill `least` wherever it is within `margin` of the least distance, and return that."""
    order, tried = len(points), tree.tried
    for level in range(tx - 1, -1, -1):  # Each level's nearest point gives a first radius.
        point = _nearest(tree, tx, level, geometry)
        put_pair(tree.best, level, point)
        radius = _descend(tree, tx, level, point)
    for entry in range(order, tx * order):
        store_whole(tree.least, entry * LANES, full(np.inf, np.float32))
    level = tx - 1
    tried[level] = -1
    while level < tx:
        if level == 1:
            nearest = _last_levels(tree, tx, points, geometry)
            for upper in range(2, tx):
                _lower(tree.least, upper * order + tried[upper], nearest)
            if any_lane(nearest < radius):
                for upper in range(2, tx):
                    point = _point(points, tried[upper])
                    put_pair(
                        tree.best,
                        upper,
                        either(nearest < radius, point, get_pair(tree.best, upper)),
                    )
                radius = min(radius, nearest)
            level += 1
            continue
        tried[level] += 1
        if tried[level] == order:
            level += 1
        elif any_lane(_descend(tree, tx, level, _point(points, tried[level])) < radius + margin):
            level -= 1
            tried[level] = -1
    return radius


@inline
def _settle(tree: _Tree, tx: int, points: Complex, geometry: Geometry) -> None:
    """Complete `best` with levels 1 and 0."""
    for level in range(tx - 1, 1, -1):
        _descend(tree, tx, level, get_pair(tree.best, level))
    radius = full(np.inf, np.float32)
    for label in range(len(points)):
        _descend(tree, tx, 1, _point(points, label))
        last = _nearest(tree, tx, 0, geometry)
        distance = _descend(tree, tx, 0, last)
        is_nearer = distance < radius
        put_pair(tree.best, 1, either(is_nearer, _point(points, label), get_pair(tree.best, 1)))
        put_pair(tree.best, 0, either(is_nearer, last, get_pair(tree.best, 0)))
        radius = min(radius, distance)


@inline
def _llr(least: Real, first: int, order: int, mask: int, ceiling: Lanes) -> Lanes:
    zeros = ones = ceiling
    for label in range(order):
        distance = load_whole(least, (first + label) * LANES)
        if label & mask:
            ones = min(ones, distance)
        else:
            zeros = min(zeros, distance)
    return ones - zeros


@kernel
def search(
    y: Complex,
    h: Complex,
    noise: Real,
    geometry: Geometry,
    points: Complex,
    x: Complex,
    llrs: Real,
) -> None:
    """Fill whichever is not empty: `x`, or `llrs` of all streams but the first, which is
    bit x block x use x (tx - 1) x matrix. There are two streams or more."""
    (rx, blocks, uses, width), tx, order = y.shape, h.shape[2], len(points)
    columns, received = scratch((tx * rx, 2, LANES)), scratch((rx, 2, LANES))
    tree = _Tree(
        scratch((tx * tx, 2, LANES)),
        scratch((tx * (tx + 1), 2, LANES)),
        np.zeros(tx, np.intp),
        scratch((tx, 2, LANES)),
        scratch((tx, order, LANES)),
    )
    top, bits = (tx - 1) * (tx + 1), len(llrs)
    for block in range(blocks):
        for k in range(0, width, LANES):
            scale = read_columns(h, block, k, columns)
            _factor(columns, rx, tx, tree.r)
            relative = min(row_at(noise, block, k) * scale * scale, 1e30)
            relative = max(relative, min(relative * 1e30, 1e-10))  # An empty lane stays at 0.
            margin = relative * (MOST_LLR if bits else 0.0)
            for use in range(uses):
                read_received(y, block, use, k, scale, received)
                for t in range(tx):
                    along = inner(received, 0, columns, t * rx, rx)
                    take_away(received, 0, columns, t * rx, rx, along)
                    put_pair(tree.z, top + t, along)
                ceiling = _walk(tree, tx, points, geometry, margin) + margin
                row = block * uses + use
                if not bits:
                    _settle(tree, tx, points, geometry)
                    for t in range(tx):
                        put_row(x, row * tx + t, k, get_pair(tree.best, t))
                for bit in range(bits):
                    for t in range(1, tx):
                        gap = _llr(tree.least, t * order, order, order >> bit + 1, ceiling)
                        at = (bit * blocks * uses + row) * (tx - 1) + t - 1
                        put_row(llrs, at, k, gap / relative)
