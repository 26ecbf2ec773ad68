# One sensor's own statistics of one scan: a row for each track that it saw, or should have seen.
# (scan, origin, revision, part) names it, whichever way it travels.

int64 scan           # the update at the time scan * period
float64 x            # m, world frame: the centre of a disc that holds the sensor's view
float64 y
float32 radius       # m; infinite if it sees everywhere
string origin        # the sensor's name in the scenario
float32 step         # m, the unit of a row's place
float32 lag          # s by which the oldest points precede the update

uint16 part          # from 0, where the rows need several messages. Each part is of use alone.
uint16 parts
uint8 revision       # from 0. A row replaces the one of an earlier revision for the same track.
bool last            # no revision follows
uint8 hops           # the number of nodes that have passed it on
uint8 reset          # 0; or n: all tracks that were born before the scan (scan - n + 1) have ended

# A point y with noise R has the weight w and A = w inv(R). Omega 1 is the sum of A, Omega 2 the sum
# of A y, and the place z is inv(Omega 1) Omega 2. A row has these columns, as whole numbers:
#   0      256 * the log-likelihood ratio of the track's existence, had no point been seen
#   1-2    (z - (x, y)) / step
#   3      1024 * log2(sigma), where sigma = det(Omega 1)^(-1/4), in m
#   4      1024 * log2(n), where n is the sum of w
#   5      32 * the log-likelihood ratio of existence, for a target exactly at z
#   6-7    2048 * a and 2048 * b, where Omega 1 (xx, xy, yy) is
#          (exp(a) cosh(b), sinh(b), exp(-a) cosh(b)) / sigma^2
#   8-10   1024 * a point's mean scatter about the track, less R (xx, xy, yy) / (n sigma^2);
#          all zero: not measured
#   11     32 * the sum of w times the score's log-odds
#   12     32767 * (1 - the points' mean lag / lag)
#   13-14  32767 * what rounding took from columns 1-2
#   15     8192 * the direction, in rad, along which Doppler has measured the track's speed
#   16     2048 * ln(1 + 1 / that speed's sigma in m/s); zero: not measured
#   17     128 * that speed, in m/s
# Bit i of a mask stands for column i. A column in neither mask is zero. A receiver skips those that
# it does not know.
uint32 shared        # the columns that are the same in every row
uint32 columns       # those that differ
uint16 confirmed     # so many of the first ids are tracks that the origin reports

int64[] ids          # the tracks that it saw
int64[] birth_ids    # the tracks that it proposes; or known targets that it has found again
int64[] aliases      # pairs of ids that stand for one target; the lower one stays
uint32[] missed      # the last 32 bits of the ids of tracks that it should have seen, and did not

# For each birth, its prior at the update:
#   0-3    mean (x, y, vx, vy), less this message's x and y
#   4-13   the covariance's Cholesky factor, lower triangle by rows
#   14     log-odds of existence
float32[] births

# Where the sensor was. Empty if it stands where the scenario says; only 0-2 if its pose is exact.
# A receiver skips any further values.
#   0-2    its pose as corrected (x, y, yaw), less this message's x and y
#   3-5    the correction: what was added to its reported pose
#   6-7    sigma of the errors of its position and its yaw, had it never shared a target
#   8-9    sigma of the correction's position and yaw
#   10     a whole number that changes when what was learned of its error no longer holds
# If value 11 is 4096, what the origin's node has learned follows. Zeros at the end are left out.
#   12     in an open team, the half angle of its view, in rad
#   13-14  their sum is added to the sensor's stamps to give the team's time, in s
#   15     the factor on its ranges, less 1
#   16     its frame: 0 for the world, or else a whole number. Rows of another frame are not fused.
float32[] stance

# The shared columns; then the others, for each of ids; then column 0, if it is among those, for
# each of missed.
int16[] values
