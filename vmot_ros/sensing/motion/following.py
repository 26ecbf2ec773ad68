"""Segments followed from scan to scan, each with the evidence that it moves."""

from dataclasses import dataclass

import numpy as np

from vmot_ros.numerics.table import Table
from vmot_ros.sensing.motion.candidates import Candidates
from vmot_ros.sensing.places import Places
from vmot_ros.sensing.pose.scan_odometry import VELOCITY_TIME
from vmot_ros.sensing.preprocessing.neighbours import nearest_of
from vmot_ros.sensing.preprocessing.voxels import run_starts
from vmot_ros.sensing.sizes import TargetSize
from vmot_ros.types import BoolArray, FloatArray, IntArray

UNSEEN_TIME = 0.7  # s for which a segment with no return is kept
MOVER_TIME = 1.5  # s for which a person who moves is, since dark clothes drop out for longer
VACATING_TIME = 2.0  # s over which a share that has been vacated fades
OUTLINE_POINTS = 600  # of all segments together, by which they are recognised
FEW_VOXELS = 6  # by which the size of a segment may change by chance
STRIDE = 2.0  # gaps from one leg to the other
TARGET_PRIORITY = 3.0  # of a target over another segment, where the two have merged
MOVING_MERIT = 0.2  # from which a segment may be a lost one that has gone on
LEAST_MERIT = 0.3  # so that a part with none may still keep the history


@dataclass(eq=False)
class Followed(Table):
    """Segments, in the frame that stands still."""

    ids: IntArray  # from 1
    seen: FloatArray  # s, the time of the last return
    sizes: IntArray  # voxels
    is_compact: BoolArray
    stands_free: BoolArray
    centres: Places
    rests: Places  # where it was at the time `moved`
    moved: FloatArray  # s, when it last went a gap's length
    velocities: Places
    steps: Places  # since it was last seen, as far as its growth does not explain that
    travel: Places  # the sum of the steps, each as far as there was evidence of it
    evidence: FloatArray  # s for which it has seemed to move, less those for which it has not
    vacating: FloatArray  # the greatest share of it that has lately been vacated
    previewed: FloatArray  # s, when it last began to be reported without being a target
    is_target: BoolArray
    has_walked: BoolArray  # whether it has travelled several gaps as one

    @classmethod
    def new(
        cls, ids: IntArray, time: float, sizes: IntArray, centres: Places, *shape: BoolArray
    ) -> "Followed":
        """With no history. The `shape` is `is_compact` and `stands_free`."""
        # Columns are replaced and never written to, so they can share these.
        zeros, still = np.zeros(len(ids)), np.zeros(len(ids), np.complex128)
        times, no, (is_compact, stands_free) = zeros + time, zeros > 0, shape
        motion = centres, centres, times, still, still, still
        verdicts = zeros, zeros, zeros - np.inf, no, no
        return cls(ids, times, sizes, is_compact, stands_free, *motion, *verdicts)


class Follower:
    """Gives each segment the history of the one that most of its points lie nearest to."""

    def __init__(self, size: TargetSize) -> None:
        self._size, self._count = size, 0
        self._outline: Places = np.empty(0, np.complex128)  # some points of the known segments
        self._rows: IntArray = np.empty(0, np.int64)  # and whose each is
        self._is_met: BoolArray = np.empty(0, bool)  # which of them the present scan has met
        none = self._is_met
        self._known = Followed.new(self._rows, 0.0, self._rows, self._outline, none, none)

    def movers_at(self, time: float) -> Places:
        """Where the points of whatever seems to move are expected."""
        is_mover = self._known.evidence > 0
        return self._predicted(time)[is_mover[self._rows]] if is_mover.any() else self._outline[:0]

    def follow(
        self, time: float, found: Candidates, merit: FloatArray
    ) -> tuple[Followed, BoolArray]:
        """A row for each segment, and which of them are parts of a target.

        Of the parts of one that has split, that with the most points and `merit` keeps its history.
        """
        known, segments, count = self._known, found.segments, len(found.segments)
        ids, self._count = self._count + 1 + np.arange(count), self._count + count
        centres = segments.mean(found.ground_places)
        shape = found.outlines.is_compact, found.outlines.stands_free
        fresh = Followed.new(ids, time, segments.sizes, centres, *shape)
        self._is_met = np.zeros(len(known.ids), bool)
        if not len(self._outline):
            return fresh, fresh.is_target
        child, parent, votes = self._votes(time, found, merit > MOVING_MERIT)
        self._is_met[parent], is_of_target = True, known.is_target[parent]
        votes = votes * np.where(is_of_target, TARGET_PRIORITY, 1.0) * (LEAST_MERIT + merit[child])
        order, rows, taken = np.argsort(-votes, kind="stable"), {}, set()
        for one, its in zip(child[order].tolist(), parent[order].tolist(), strict=True):
            if one not in rows and its not in taken:
                rows[one] = its
                taken.add(its)
        inherited = np.array([rows.get(one, len(known.ids) + one) for one in range(count)])
        if orphans := set(known.is_target.nonzero()[0].tolist()) - taken:
            self._find_again(time, orphans, found, centres, inherited)
        now = self._advanced(known.join(fresh).take(inherited), fresh)
        return now, np.bincount(child, np.where(is_of_target, votes, -votes), count) > 0

    def remember(self, time: float, now: Followed, found: Candidates) -> None:
        """Keep the present segments, and those of interest that have only just gone unseen."""
        known, some = self._known, found.segments.some(OUTLINE_POINTS)
        outline, rows = found.ground_places[some], found.segments.labels[some]
        is_mover = known.is_target | (known.evidence > 0)
        longest = UNSEEN_TIME if self._size.keep_apart else MOVER_TIME
        patience = np.where(is_mover, longest, UNSEEN_TIME * known.stands_free)
        unseen = ~self._is_met & (known.seen > time - patience)
        if np.count_nonzero(unseen):
            kept, numbers = unseen[self._rows], unseen.cumsum() - 1 + len(now.ids)
            outline = np.concatenate([outline, self._outline[kept]])
            rows = np.concatenate([rows, numbers[self._rows[kept]]])
            now = now.join(known.take(unseen))
        self._known, self._outline, self._rows = now, outline, rows

    def _votes(
        self, time: float, found: Candidates, may_move: BoolArray
    ) -> tuple[IntArray, IntArray, FloatArray]:
        """Pairs of a present and a known segment, and about how many voxels join each pair.

        One that has been lost is found only in its place, or in a segment that `may_move`.
        """
        known, gap = self._known, self._size.gap
        seconds = time - known.seen.max()
        reach = (gap + self._size.speed * seconds) * (seconds <= MOVER_TIME)
        rows = found.segments.some(OUTLINE_POINTS)
        distances, nearest = nearest_of(found.ground_places[rows], self._predicted(time), reach)
        near = np.isfinite(distances).nonzero()[0]
        child, parent = found.segments.labels[rows[near]], self._rows[nearest[near]]
        pairs, gaps = child * len(known.ids) + parent, distances[near] / gap
        if np.count_nonzero(is_lost := known.seen < time - UNSEEN_TIME):
            fits = ~is_lost[parent] | may_move[child] | (gaps < 1)
            pairs, gaps = pairs[fits], gaps[fits]
        order = pairs.argsort(kind="stable")
        is_first = run_starts(pairs := pairs.take(order))
        votes = np.bincount(is_first.cumsum() - 1, 1 / (1 + gaps.take(order) ** 2))
        return *np.divmod(pairs[is_first], len(known.ids)), np.asarray(votes, np.float64)

    def _find_again(
        self,
        time: float,
        targets: set[int],
        found: Candidates,
        centres: Places,
        inherited: IntArray,
    ) -> None:
        """Give each of these targets, which have gone, what has only just come beside it.

        One leg goes ahead as a segment of its own, and then the other joins it.
        """
        known, is_young = (
            self._known,
            found.segments.mean(found.history.first_hit) > time - UNSEEN_TIME,
        )
        is_free = is_young & found.outlines.stands_free & (found.outlines.breadth == 1)
        is_free &= ~np.append(known.is_target, np.zeros(len(centres), bool))[inherited]
        for target in sorted(targets):
            distances = np.where(is_free, np.abs(centres - known.centres[target]), np.inf)
            if distances[best := distances.argmin()] < STRIDE * self._size.gap:
                inherited[best], is_free[best], self._is_met[target] = target, False, True

    def _advanced(self, past: Followed, fresh: Followed) -> Followed:
        seconds, steps = np.maximum(fresh.seen - past.seen, 1e-3), fresh.centres - past.centres
        gain = -np.expm1(-seconds / VELOCITY_TIME)
        growth = (fresh.sizes + FEW_VOXELS) / (past.sizes + FEW_VOXELS)
        has_gone = np.abs(fresh.centres - past.rests) > self._size.gap
        return fresh.changed(
            ids=past.ids,
            rests=np.where(has_gone, fresh.centres, past.rests),
            moved=np.where(has_gone, fresh.seen, past.moved),
            velocities=past.velocities + gain * (steps / seconds - past.velocities),
            steps=steps * np.minimum(growth, 1 / growth) * (fresh.is_compact == past.is_compact),
            travel=past.travel,
            evidence=past.evidence,
            vacating=past.vacating * np.exp(-seconds / VACATING_TIME),
            previewed=past.previewed,
            is_target=past.is_target,
            has_walked=past.has_walked,
        )

    def _predicted(self, time: float) -> Places:
        known = self._known
        shifts = known.velocities * (
            np.minimum(time - known.seen, UNSEEN_TIME) * (known.evidence > 0)
        )
        return self._outline + shifts[self._rows]
