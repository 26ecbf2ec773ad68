# What one tracker tells its neighbours in one round. It holds sums over points, never a point.

string sender        # the sensor's name in the scenario
int64 scan           # the update at the time scan * period
uint32 round         # from 0, counted through all iterations of this scan
float64 clock        # s, the time at sending on the sender's sensor's clock; NaN if it has none

# Settings. A receiver whose own differ ignores the message, and names the sender in /diagnostics.
float64 period       # s
string fusion        # accelerated, consensus or average
uint16 iterations
uint16 rounds        # per iteration
bool known_targets

uint16 degree        # the number of links that the sender uses in this round
bool wants_states    # the sender is new or was cut off, and asks for every track's state

# The trackers whose statistics have reached the sender in this scan, itself included.
uint32[] members     # CRC-32 of each name, ascending

# One row of statistics for each track. A missing row or column counts as zero.
#   consensus:   the sender's running average of the statistics
#   accelerated: the running sum of that average over the rounds, its potential
# A point y with noise R, seen d seconds before the update, has the weight w and A = w inv(R):
#   0-2    sum of A (xx, xy, yy): Omega 1      3-4    sum of A y: Omega 2
#   5      log-likelihood ratio of existence   6      the same, had no point been seen
#   7      sum of w                            8-10   scatter about the track, less R (xx, xy, yy)
#   11     sum of w times the score's log-odds
#   12-14  sum of d A      15-16  sum of d A y      17-19  sum of d^2 A
# For average, a row is the mean (x, y, vx, vy) and then its covariance's upper triangle, by rows.
int64[] ids          # ascending
uint8 width          # columns in a row
float64[] values     # row by row
float64 weight       # accelerated: the potential of the constant 1, which scales the others
uint8[] confirmed    # empty, or for each row 1 if the track is reported in this scan

# Predictions for this scan, of the tracks that a neighbour lacks. Each row:
#   0-3    mean (x, y, vx, vy)                 4-13   covariance, upper triangle by rows
#   14     log-odds of existence               15-17  extent (xx, xy, yy), m^2
#   18     points behind the extent            19     running sum of the scores' log-odds
#   20     seconds unseen                      21     0 tentative, 1 confirmed, 2 lost
int64[] state_ids    # ascending
uint8 state_width    # columns in a row, at least 22; a receiver ignores those it does not know
float64[] states

int64[] deleted      # tracks that a neighbour still holds and that have ended
