"""Rows to the small numbers of a Part, and back."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np

from vmot_ros.network.graph import key_of
from vmot_ros.network.relay.news import News
from vmot_ros.network.relay.part import ABSENCE_BIT, BIRTH_WIDTH, LARGEST_PART, Part
from vmot_ros.numerics.linalg import determinant
from vmot_ros.tracking.tracks import NO_TRACKS, Tracks
from vmot_ros.tracking.update.contributions import TAG_BITS, Contributions
from vmot_ros.types import BoolArray, FloatArray, IntArray

# The columns of `values`, and the steps to the unit in each.
ABSENCE, X, Y, SIGMA, SUPPORT, PEAK, STRETCH, CORRELATION = range(8)
PLACE, SHAPE, SCATTER = slice(1, 3), slice(6, 8), slice(8, 11)
SCORE, EARLINESS, FINE_PLACE = 11, 12, slice(13, 15)
RAY, SPEED_PRECISION, SPEED = 15, 16, 17
MOST_STEPS = 32767  # that a value can hold
STEPS_PER_UNIT = np.array([
    256, 1, 1, 1024, 1024, 32, 2048, 2048, 1024, 1024, 1024, 32,
    MOST_STEPS, MOST_STEPS, MOST_STEPS, 8192, 2048, 128,
])  # fmt: skip
COARSEST_STEP = 0.1  # of a row's σ; a place's step above this calls for the fine columns
CIRCLE_LIMIT = 0.15  # stretch and correlation below which all of a scan's rows are sent as circles
SHAPE_LIMIT = 7.0  # the most of either; beyond it, rounding would ruin the determinant
_BITS = 1 << np.arange(len(STEPS_PER_UNIT))
_LOWER = np.tril_indices(4)
_PADDING = 16  # bytes, the most that aligning a part's arrays can add


def encode(blank: Part, news: News) -> list[Part]:
    """As few parts as hold one sensor's `news`. They are copies of `blank` in all else."""
    rows = news.rows
    hit, is_miss = rows.supports.nonzero()[0], rows.supports == 0
    hits = rows.take(hit[(~rows.confirmed[hit]).argsort()])
    missed = (rows.ids[is_miss] % 2**TAG_BITS).astype(np.uint32)
    offsets = hits.places - (blank.x, blank.y)
    step = float(np.float32(np.abs(offsets).max(initial=1e-9) / (MOST_STEPS - 1)))
    lag = float(np.float32(hits.lags.max(initial=0.0)))
    values = _to_values(hits, offsets, step, lag)
    absences = _rounded(rows.absences[is_miss] * STEPS_PER_UNIT[ABSENCE])

    first = values[0].copy() if len(values) else np.zeros(len(STEPS_PER_UNIT), np.int16)
    first[ABSENCE] = absences[0] if len(absences) else first[ABSENCE]
    varies = (values != first).any(axis=0)
    varies[ABSENCE] |= (absences != first[ABSENCE]).any()
    is_shared = ~varies & (first != 0)
    values, absences = values[:, varies], absences[: len(absences) * varies[ABSENCE]]
    shared, columns = int(_BITS @ is_shared), int(_BITS @ varies)
    blank = blank.changed(
        step=step, lag=lag, values=first[is_shared], shared=shared, columns=columns
    )

    # Births come first, since a row is of most use with its track's prior.
    births = _to_births(news.births, blank)
    counts = len(births), len(news.aliases), len(hits), len(missed)
    sizes = 8 + 4 * BIRTH_WIDTH, 16, 8 + 2 * columns.bit_count(), 4 + 2 * (columns & ABSENCE_BIT)
    cuts = _cuts(np.array(sizes).repeat(counts), LARGEST_PART - blank.size - _PADDING)
    starts = list(accumulate(counts[:-1], initial=0))
    parts = []
    for number, (start, end) in enumerate(pairwise(cuts)):
        born, merged, seen, miss = (slice(max(start - s, 0), max(end - s, 0)) for s in starts)
        parts.append(
            blank.changed(
                part=number,
                parts=len(cuts) - 1,
                confirmed=int(np.count_nonzero(hits.confirmed[seen])),
                ids=hits.ids[seen],
                birth_ids=news.births.ids[born],
                aliases=news.aliases[merged].ravel(),
                missed=missed[miss],
                births=births[born].ravel(),
                values=np.concatenate([blank.values, values[seen].ravel(), absences[miss]]),
            )
        )
    return parts


def decode(parts: Sequence[Part], extent_sigma: float) -> News:
    """What sound parts of one scan say. Of an origin's rows for a track, the latest holds."""
    rows = decode_rows(parts)
    if any(part.revision for part in parts):
        revisions = [p.revision for p in parts], [len(p.ids) + len(p.missed) for p in parts]
        rows = rows.named(rows.ids[rows.ids >= 0]).last_of_each(np.repeat(*revisions))
    return News(
        rows,
        _from_births([part for part in parts if len(part.birth_ids)], extent_sigma),
        np.concatenate([part.aliases for part in parts]).reshape(-1, 2),
        max((part.scan - part.reset + 1 for part in parts if part.reset), default=None),
    )


def decode_rows(parts: Sequence[Part]) -> Contributions:
    """The rows of any sound parts, in their order: each part's hits, and then its misses."""
    counts = [len(part.ids) + len(part.missed) for part in parts]
    values = np.zeros((sum(counts), len(STEPS_PER_UNIT)))
    ids, confirmed = np.empty(len(values), np.int64), np.zeros(len(values), bool)
    for part, (start, end) in zip(parts, pairwise(accumulate(counts, initial=0)), strict=True):
        middle = start + len(part.ids)
        first, width = part.shared.bit_count(), part.columns.bit_count()
        shared, columns = _columns_in(part.shared), _columns_in(part.columns)
        values[start:end, shared] = part.values[: len(shared)]
        last = first + len(part.ids) * width
        table, absences = part.values[first:last], part.values[last:]
        values[start:middle, columns] = table.reshape(len(part.ids), width)[:, : len(columns)]
        ids[start:middle], confirmed[start : start + part.confirmed] = part.ids, True
        if middle < end:
            values[middle : middle + len(absences), ABSENCE] = absences
            ids[middle:end] = ~part.missed.astype(np.int64)
    headers = [(key_of(p.origin), p.lag, p.step, p.x, p.y) for p in parts]
    headers_by_row = np.array(headers).repeat(counts, 0)
    origins, lags, steps = headers_by_row[:, :3].T
    values /= STEPS_PER_UNIT
    places = headers_by_row[:, 3:] + steps[:, None] * (values[:, PLACE] + values[:, FINE_PLACE])
    return _from_values(ids, origins.astype(np.int64), places, values, lags, confirmed)


@lru_cache(maxsize=256)
def _columns_in(mask: int) -> IntArray:
    """The known columns in a bit mask. A later version's come after them, and are ignored."""
    return np.flatnonzero(_BITS & mask)


def _to_values(hits: Contributions, offsets: FloatArray, step: float, lag: float) -> np.ndarray:
    xx, xy, yy = hits.matrices.T
    variances = determinant(hits.matrices) ** -0.5
    values = np.zeros((len(hits), len(STEPS_PER_UNIT)))
    values[:, PLACE] = np.rint(offsets / step)
    if step**2 * (xx + yy).max(initial=0.0) > COARSEST_STEP**2:
        values[:, FINE_PLACE] = offsets / step - values[:, PLACE]
    values[:, SIGMA] = np.log2(variances) / 2
    values[:, SUPPORT] = np.log2(hits.supports)
    values[:, PEAK], values[:, ABSENCE], values[:, SCORE] = hits.peaks, hits.absences, hits.scores
    values[:, STRETCH] = np.log(xx / yy) / 2
    values[:, CORRELATION] = np.arcsinh(xy * variances)
    if np.abs(values[:, SHAPE]).max(initial=0.0) < CIRCLE_LIMIT:
        values[:, SHAPE] = 0.0
    values[:, SCATTER] = hits.scatters / (variances * hits.supports)[:, None]
    values[:, EARLINESS] = 1 - hits.lags / lag if lag else 0.0
    if np.count_nonzero(hits.speeds):
        x, y, speeds = hits.speeds.T
        precisions = np.hypot(x, y)
        values[:, RAY], values[:, SPEED_PRECISION] = np.arctan2(y, x), np.log1p(precisions)
        values[:, SPEED] = speeds / np.maximum(precisions, 1e-30)
    return _rounded(values * STEPS_PER_UNIT)


def _from_values(
    ids: IntArray,
    origins: IntArray,
    places: FloatArray,
    values: FloatArray,
    lags: FloatArray,
    confirmed: BoolArray,
) -> Contributions:
    is_hit = ids >= 0
    variances, supports = 4 ** values[:, SIGMA], 2 ** values[:, SUPPORT] * is_hit
    stretch, turn = np.minimum(np.maximum(values[:, SHAPE], -SHAPE_LIMIT), SHAPE_LIMIT).T
    stretch, growth = np.exp(stretch), np.cosh(turn)
    shapes = np.array([growth * stretch, np.sinh(turn), growth / stretch]).T.copy()
    absences = np.minimum(values[:, ABSENCE], 0.0)
    speeds = np.zeros((len(ids), 3))
    if np.count_nonzero(values[:, SPEED_PRECISION]):
        precisions = np.expm1(values[:, SPEED_PRECISION].clip(min=0.0)) * is_hit
        speeds = np.column_stack([np.cos(values[:, RAY]), np.sin(values[:, RAY]), values[:, SPEED]])
        speeds *= precisions[:, None]
    return Contributions(
        ids,
        origins,
        places,
        matrices=shapes * (is_hit / variances)[:, None],
        lags=lags * is_hit * (1 - np.minimum(np.maximum(values[:, EARLINESS], 0.0), 1.0)),
        supports=supports,
        peaks=np.where(is_hit, values[:, PEAK], absences),
        absences=absences,
        scatters=values[:, SCATTER] * (variances * supports)[:, None],
        scores=values[:, SCORE] * is_hit,
        confirmed=confirmed,
        speeds=speeds,
    )


def _to_births(births: Tracks, blank: Part) -> np.ndarray:
    if not len(births):
        return np.empty((0, BIRTH_WIDTH), np.float32)
    roots = np.linalg.cholesky(births.covariances)[:, _LOWER[0], _LOWER[1]]
    means = births.means - (blank.x, blank.y, 0.0, 0.0)
    return np.column_stack([means, roots, births.log_odds]).astype(np.float32)


def _from_births(parts: Sequence[Part], extent_sigma: float) -> Tracks:
    if not parts:
        return NO_TRACKS
    ids = np.concatenate([part.birth_ids for part in parts])
    rows = np.concatenate([part.births for part in parts]).reshape(-1, BIRTH_WIDTH).astype(float)
    rows[:, :2] += np.array([(p.x, p.y) for p in parts for _ in range(len(p.birth_ids))])
    roots = np.zeros((len(ids), 4, 4))
    roots[:, _LOWER[0], _LOWER[1]] = rows[:, 4:14]
    covariances, log_odds = roots @ roots.swapaxes(1, 2), np.minimum(rows[:, 14], 0.0)
    tracks = Tracks.new(ids, rows[:, :4], covariances, log_odds, extent_sigma)
    return tracks.take(np.unique(ids, return_index=True)[1]) if len(ids) > 1 else tracks


def _rounded(values: FloatArray) -> np.ndarray:
    return np.minimum(np.maximum(np.rint(values), -MOST_STEPS), MOST_STEPS).astype(np.int16)


def _cuts(sizes: IntArray, room: int) -> list[int]:
    """Where to cut a list of items so that each piece fits the room, the two ends included."""
    cuts, used = [0], 0
    for index, size in enumerate(sizes.tolist()):
        if used + size > room:
            cuts.append(index)
            used = 0
        used += size
    return [*cuts, len(sizes)]
