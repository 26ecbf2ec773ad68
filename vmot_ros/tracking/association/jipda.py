"""The statistics of one scan of a detector, in a single pass.

A detector gives a target one point or none, so there is no cloud whose middle further passes would
find, and each point that no track explains can be proposed as it stands. With one scan, all pairs
of a track and a point fit one small matrix. That takes few steps.
"""

import math

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from vmot_ros.limits import MAX_TRACKS
from vmot_ros.numerics.linalg import determinant, inverse, transform, unpack
from vmot_ros.numerics.proximity import FEW_PAIRS
from vmot_ros.tracking.management import lifecycle
from vmot_ros.tracking.management.initiator import MOST_PROPOSALS, PROPOSAL_SPREAD, first_sight
from vmot_ros.tracking.measurement.batch import PreparedScan
from vmot_ros.tracking.measurement.catalogue import Catalogue, may_be_one
from vmot_ros.tracking.measurement.rates import AdaptiveRates
from vmot_ros.tracking.motion.constant_velocity import earlier_position
from vmot_ros.tracking.tracks import NO_TRACKS, TENTATIVE, Tracks
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.tracking.update import omega
from vmot_ros.tracking.update.news import Weighing
from vmot_ros.tracking.update.posterior import LEAST_SUPPORT
from vmot_ros.types import BoolArray, FloatArray, IntArray, Scan, scan_time

PROPAGATION_STEPS = 4  # of belief propagation between the points and the tracks
MOST_CLUTTER = 20.0  # false points a scan; with more, evidence must add up before it is sent
LEAST_BIRTH_ODDS = 0.01  # of new targets to false points, so that a first sight can be proposed
LEAST_PROPOSAL_ODDS = 0.004  # that a point is a new target's
PROPOSAL_UNEXPLAINED = 0.5  # chance that a point is no track's, for it to be proposed
# σ of the noise, and of the extent, within both of which a point is taken for another's double
DOUBLE_GATE = 3.3
_MEAN_VARIANCE = np.array([0.5, 0.0, 0.5])


class Jipda:
    """Weighs a detector's scan in one pass, where the scan suits that.

    It shares that MultiBernoulliTracker's rates and catalogue.
    """

    def __init__(
        self, node: str, tuning: Tuning, rates: AdaptiveRates, catalogue: Catalogue
    ) -> None:
        self._node = node
        self._tuning = tuning
        self._rates = rates
        self._catalogue = catalogue
        sigma = min(math.sqrt(tuning.noise_variance), tuning.extent_sigma)
        self._clearance = max(tuning.separation, DOUBLE_GATE * sigma)

    def suits(self, scan: Scan, prior: Tracks) -> bool:
        points, tracks = len(scan.points), len(prior)
        return (
            scan.dopplers is None
            and points * tracks <= FEW_PAIRS
            and points <= min(MOST_PROPOSALS, MAX_TRACKS - tracks)
            and self._rates.clutter_rate(0) <= MOST_CLUTTER
        )

    def weigh(self, scan: Scan, prior: Tracks, index: int) -> Weighing:
        """The scan's statistics against the `prior` of update `index`, and its proposals."""
        rates = self._rates
        look = PreparedScan.of(scan, rates, scan_time(index, self._tuning.period), 0.0)
        places, spreads = earlier_position(prior.means, prior.covariances, np.array([look.lag]))
        runs = rates.misses.runs(prior.ids)
        chance = rates.detection_probability * rates.misses.exposure(runs)
        if view := rates.model.coverage:
            in_view = ndtr(view.depth(places, look.pose) / np.sqrt(spreads @ _MEAN_VARIANCE))
        else:
            in_view = np.ones(len(prior))
        missed = 1 - chance * in_view

        # Densities, in 1/m², of the points that no track makes: new targets' and false ones.
        births = rates.birth_rate(self._tuning.birth_rate, len(look.points)) / look.area
        births = max(births, LEAST_BIRTH_ODDS * look.clutter)
        false = look.clutter * np.exp(-look.scores)
        strays = false + births
        ratios = _densities(look, places, spreads) * chance[:, None] / strays
        if look.scan.classes is not None:
            ratios *= may_be_one(self._catalogue.families(prior.ids)[:, None], look.families)
        odds, unexplained = _share_out(ratios, np.exp(-prior.log_odds) + missed)

        totals = np.add.reduce(odds, 1) + missed
        weights, evidence, absence = odds / totals[:, None], np.log(totals), np.log(missed)
        seen = np.add.reduce(weights, 1) >= LEAST_SUPPORT
        rates.misses.note(prior.ids, runs, seen, in_view > 0.5, prior.status != TENTATIVE)
        rates.learn(float(unexplained @ (false / strays)), 0.0, 0.0)

        new_odds = unexplained * births / (false + (1 - unexplained) * births)
        new = ((new_odds > LEAST_PROPOSAL_ODDS) & (unexplained > PROPOSAL_UNEXPLAINED)).nonzero()[0]
        if len(new) and np.count_nonzero(seen):
            new = new[~self._are_doubles(look, new, prior.ids[seen], weights[seen].argmax(1))]
        born = NO_TRACKS
        if len(new):
            born = self._proposals(look, new, births, index)
            prior = prior.join(born)
            weights = np.concatenate([weights, new[:, None] == np.arange(len(look.points))])
            evidence = np.concatenate([evidence, np.log(new_odds[new]) - born.log_odds])
            first_absence = math.log1p(-rates.detection_probability)
            absence = np.concatenate([absence, [first_absence] * len(new)])
        statistics = _statistics(look, weights)
        statistics[:, omega.EVIDENCE], statistics[:, omega.ABSENCE] = evidence, absence
        return Weighing(prior, born, statistics)

    def _are_doubles(
        self, look: PreparedScan, new: IntArray, ids: IntArray, taken: IntArray
    ) -> BoolArray:
        """Which `new` points lie on one that a track has `taken`, and so show the same object."""
        close = cdist(look.points[taken], look.points[new]) <= self._clearance
        if look.scan.classes is not None:
            close &= may_be_one(self._catalogue.families(ids)[:, None], look.families[new])
        return np.logical_or.reduce(close)

    def _proposals(self, look: PreparedScan, new: IntArray, births: float, index: int) -> Tracks:
        """Priors around the `new` points, each with its share of the density of `births`."""
        points, spreads = look.points[new], PROPOSAL_SPREAD * look.noise[new]
        ids = lifecycle.new_ids(index, self._node, len(new))
        mass = np.minimum(births * math.tau * np.sqrt(determinant(spreads)), 1.0)
        state = first_sight(points, spreads, np.zeros(len(new)) + look.lag, self._tuning)
        if look.scan.is_described:
            self._catalogue.observe(index, look.scan.take(new), ids, points, self._clearance)
        return Tracks.new(ids, *state, np.log(mass), self._tuning.extent_sigma)


def _densities(look: PreparedScan, places: FloatArray, spreads: FloatArray) -> FloatArray:
    """Each track's predictive density (tracks, points) at each point, 1/m²."""
    wide = spreads[:, None] + look.noise
    xx, xy, yy = wide[..., 0], wide[..., 1], wide[..., 2]
    x, y = look.points[:, 0] - places[:, :1], look.points[:, 1] - places[:, 1:]
    volume = xx * yy - xy * xy
    distance = (yy * x * x + (xx * y - 2 * xy * x) * y) / volume
    return np.exp(-0.5 * distance) / (math.tau * np.sqrt(volume))


def _share_out(ratios: FloatArray, miss_weights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The `ratios` (tracks, points), less the other tracks' claims, and the chance that each point
    is no track's. `miss_weights` is each track's weight for making none (Williams and Lau)."""
    offers = strengths = ratios / miss_weights[:, None]
    for _ in range(PROPAGATION_STEPS):
        bids = strengths / (np.add.reduce(offers, 1)[:, None] - offers + 1)
        claims = np.add.reduce(bids)
        rivals = claims - bids + 1
        offers = strengths / rivals
    return ratios / rivals, 1 / (1 + claims)


def _statistics(look: PreparedScan, weights: FloatArray) -> FloatArray:
    """The columns that are sums over the points, from the `weights` (tracks, points)."""
    terms = np.zeros((len(look.points), omega.FULL_WIDTH if look.lag else omega.SCORE + 1))
    terms[:, omega.MATRIX] = precision = inverse(look.noise)
    terms[:, omega.VECTOR] = transform(unpack(precision), look.points)
    terms[:, omega.SUPPORT], terms[:, omega.SCORE] = 1.0, look.scores
    if look.lag:
        terms[:, omega.LAG_COLUMNS] = omega.lag_terms(terms, look.lag)
    return weights @ terms
