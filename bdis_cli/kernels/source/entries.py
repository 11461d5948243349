"""The kernels' entry points. Their callers in `kernels` document them and check their arguments."""

import numpy as np

from ..abi import (
    COLUMNS,
    LARGEST_KEPT,
    SCRATCH_PADDING,
    SPLINE_FIELDS,
    SPLINE_PIECES,
    STRIP,
    TILE_POINTS,
    TransportKernel,
)
from .autoregression import add_term, finish_step, through_spline
from .elementary import LN2, log, scaled_exp
from .linear import copy_rows, expand, project
from .lookup import look_up_row
from .points import fill_row, scramble_columns
from .primitives import Pointer, advance, as_indices, as_words, compiled, select
from .transports import damp_row, mobius_row, truncate_row

_LOG_LIMIT = 1e15  # past it a logarithm has no digit left after the point
_STRIP_LEVEL = STRIP.bit_length() - 1
_SHORT_STRIP = STRIP // 4  # so that the rows of a table stay in cache


def scramble(columns: Pointer, noise: Pointer, s: int, scrambled: Pointer) -> None:
    for j in range(s):
        at = j * COLUMNS
        scramble_columns(advance(columns, at), advance(noise, at), advance(scrambled, at))


def draw(
    points: int,
    columns: Pointer,
    keys: Pointer,
    s: int,
    transport: int,
    widths: Pointer,
    p: float,
    start: int,
    count: int,
    x: Pointer,
) -> None:
    log_w, scratch = advance(x, s * count), advance(x, (s + 1) * count)
    strip = min(count, STRIP)
    digits, work = as_words(scratch), advance(scratch, strip + SCRATCH_PADDING)
    constant = 0.0
    for j in range(s):
        if transport == TransportKernel.DAMPING:
            constant -= log(1.0 - widths[j])
        elif transport == TransportKernel.TRUNCATION:
            constant += log(2.0 * widths[j])
    for i in range(count):
        log_w[i] = constant
    for j in range(s):
        width = widths[j]
        for k in range(count // strip):
            row, weights = advance(x, j * count + k * strip), advance(log_w, k * strip)
            fill_row(
                points, advance(columns, j * COLUMNS), keys[j], start + k * strip, strip, digits
            )
            if transport == TransportKernel.DAMPING:
                damp_row(digits, strip, width, p, row, weights, work)
            elif transport == TransportKernel.MOBIUS:
                mobius_row(digits, strip, row, weights)
            else:
                truncate_row(digits, strip, width, row)


def look_up(
    x: Pointer,
    log_w: Pointer,
    rows: int,
    n: int,
    grid: Pointer,
    breaks: Pointer,
    pieces: Pointer,
    count: int,
) -> None:
    for row in range(rows):
        look_up_row(advance(x, row * n), log_w, n, grid, breaks, pieces, count)


def affine(
    by_row: Pointer,
    left: Pointer,
    right: Pointer,
    rank: int,
    is_dense: int,
    s: int,
    y: Pointer,
    n: int,
    width: int,
    is_in_place: int,
    squares: Pointer,
) -> None:
    t, stride = advance(squares, n), width + TILE_POINTS  # keeps t's rows off one cache set
    for strip in range(n // width):
        first = strip * width
        source, sums = advance(y, first), advance(squares, first)
        if is_dense:
            copy_rows(source, s, n, width, t, stride)
        else:
            project(right, rank, source, s, n, width, t, stride)
        expand(by_row, left, rank, t, stride, source, s, n, width, is_in_place, sums)


def recur(rows: Pointer, weights: Pointer, s: int, z: Pointer, path: Pointer, n: int) -> None:
    for k in range(s):
        left, right = advance(path, rows[3 * k] * n), advance(path, rows[3 * k + 1] * n)
        middle, normals = advance(path, rows[3 * k + 2] * n), advance(z, k * n)
        of_left, of_right, sd = weights[3 * k], weights[3 * k + 1], weights[3 * k + 2]
        for i in range(n):
            middle[i] = of_left * left[i] + of_right * right[i] + sd * normals[i]


def autoregress(
    program: Pointer,
    numbers: Pointer,
    s: int,
    y: Pointer,
    n: int,
    strip: int,
    u: Pointer,
    log_slope: Pointer,
) -> None:
    work = advance(u, s * n)  # four rows of one strip, in the spare room behind u
    for k in range((n + strip - 1) // strip):
        first, word, number = k * strip, program, numbers
        width, drawn = min(strip, n - first), advance(u, first)
        for step in range(s):
            coordinate, terms, word = word[0], word[1], advance(word, 2)
            for i in range(2 * width):
                work[i] = 0.0
            for _ in range(terms):
                total, rows = advance(work, word[0] * width), advance(word, 2)
                add_term(number[0], number[1], rows, word[1], drawn, n, width, total)
                word, number = advance(rows, word[1]), advance(number, 2)
            value, slope = advance(work, 2 * width), advance(work, 3 * width)
            through_spline(number, advance(y, step * n + first), width, value, slope)
            finish_step(work, width, advance(drawn, coordinate * n), advance(log_slope, first))
            number = advance(number, SPLINE_PIECES * SPLINE_FIELDS)


@compiled
def _multiply(row: Pointer, table: Pointer, places: Pointer, most: int, n: int) -> None:
    for k in range(most):
        if places[k] >= 0:
            factor = advance(table, places[k])
            for i in range(n):
                row[i] *= factor[i]


def products(
    table: Pointer, places: Pointer, terms: int, most: int, n: int, start: Pointer, rows: Pointer
) -> None:
    for term in range(terms):
        row = advance(rows, term * n)
        for i in range(n):
            row[i] = start[i]
        _multiply(row, table, advance(places, term * most), most, n)


def sum_of_products(
    table: Pointer, places: Pointer, terms: int, most: int, n: int, weights: Pointer, sums: Pointer
) -> None:
    row = advance(sums, n)  # one strip, in the spare room
    for k in range((n + _SHORT_STRIP - 1) // _SHORT_STRIP):
        first = k * _SHORT_STRIP
        width, own = min(_SHORT_STRIP, n - first), advance(sums, first)
        for term in range(terms):
            weight = weights[term]
            for i in range(width):
                row[i] = weight
            _multiply(row, advance(table, first), advance(places, term * most), most, width)
            for i in range(width):
                own[i] += row[i]


@compiled
def _fold(terms: Pointer, count: int, spare: Pointer, prefixes: Pointer) -> float:
    """Sum over the binary tree of indices; its left edge holds the sums of the first 2^k terms."""
    prefixes[0] = terms[0]
    level = 0
    while count > 1:
        count, level = count // 2, level + 1
        for i in range(count):
            spare[i] = terms[2 * i] + terms[2 * i + 1]
        terms, spare = spare, terms
        prefixes[level] = terms[0]
    total: float = terms[0]
    return total


@compiled
def _keep_largest(negated: Pointer, count: int, largest: Pointer, places: Pointer) -> None:
    smallest_kept = largest[LARGEST_KEPT - 1]
    for i in range(select(negated, count, -smallest_kept, places)):
        size = -negated[places[i]]
        if size > smallest_kept:
            k = LARGEST_KEPT - 1
            while k > 0 and largest[k - 1] < size:
                largest[k] = largest[k - 1]
                k -= 1
            largest[k] = size
            smallest_kept = largest[LARGEST_KEPT - 1]


@compiled
def _peak(
    log_sizes: Pointer, factors: Pointer, centre: float, count: int, peaks: Pointer, spare: Pointer
) -> float:
    """The largest log size of a term that counts.

    A single running maximum would keep the loop scalar. One for each place in a strip does not, but
    updated in place it becomes a masked store, which is slow on AMD processors.
    """
    strip = min(count, STRIP)
    for i in range(strip):
        peaks[i] = -_LOG_LIMIT
    for k in range(count // strip):
        logs, factor = advance(log_sizes, k * strip), advance(factors, k * strip)
        for i in range(strip):
            log_size, so_far = logs[i], peaks[i]
            counts = (log_size > so_far) & (abs(factor[i]) + abs(centre) != 0.0)
            spare[i] = log_size if counts else so_far
        peaks, spare = spare, peaks
    peak = -_LOG_LIMIT
    for i in range(strip):
        peak = max(peak, peaks[i])
    return min(peak, _LOG_LIMIT)


@compiled
def _is_level(values: Pointer, count: int) -> bool:
    first, others = values[0], 0
    for i in range(count if values[count // 2] == first else 0):
        others += values[i] != first
    return bool(values[count // 2] == first and not others)


def tally(
    log_sizes: Pointer,
    factors: Pointer,
    centres: Pointer,
    outputs: int,
    count: int,
    out: Pointer,
    scratch: Pointer,
) -> None:
    strip = min(count, STRIP)
    strips = count // strip
    terms, negated, spare = scratch, advance(scratch, strip), advance(scratch, 2 * strip)
    sums = advance(spare, max(strip, strips))  # by strip, like the next
    absolutes, unwanted = advance(sums, strips), advance(sums, 2 * strips)
    for output in range(outputs):
        summary = advance(out, output * (3 + LARGEST_KEPT + COLUMNS + 1))
        largest, prefixes = advance(summary, 3), advance(summary, 3 + LARGEST_KEPT)
        centre = centres[output]
        at = output * count
        # Terms of one size, as unweighted ones are, need one exponential between them.
        peak = log_sizes[at]
        is_level = abs(peak) < _LOG_LIMIT and _is_level(advance(log_sizes, at), count)
        if not (is_level and abs(factors[at]) + abs(centre) != 0.0):
            peak = _peak(advance(log_sizes, at), advance(factors, at), centre, count, terms, spare)
        exponent = np.floor(peak / LN2)
        nonzero = 0
        for k in range(strips):
            at = output * count + k * strip
            log_size, factor = advance(log_sizes, at), advance(factors, at)
            if is_level:
                size = scaled_exp(min(log_size[0], peak), exponent)
                for i in range(strip):
                    nonzero += factor[i] != centre
                    terms[i], negated[i] = size * factor[i], -size * abs(factor[i] - centre)
            for i in range(0 if is_level else strip):
                size = scaled_exp(min(log_size[i], peak), exponent)
                size = size if log_size[i] > -_LOG_LIMIT else 0.0
                deviation = size * abs(factor[i] - centre)
                nonzero += (log_size[i] > -_LOG_LIMIT) & (factor[i] != centre)
                terms[i], negated[i] = size * factor[i], -deviation  # `select` finds the least
            _keep_largest(negated, strip, largest, as_indices(spare))
            absolutes[k] = abs(_fold(negated, strip, spare, unwanted))
            sums[k] = _fold(terms, strip, spare, unwanted if k else prefixes)
        summary[0], summary[1] = exponent, nonzero
        summary[2] = _fold(absolutes, strips, spare, unwanted)
        if strips > 1:
            _fold(sums, strips, spare, advance(prefixes, _STRIP_LEVEL))
