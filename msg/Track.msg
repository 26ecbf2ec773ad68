# One confirmed track, in the frame and at the time of its TrackArray.

int64 id                         # the same at every node; below 2^53
geometry_msgs/Point position     # m; z is 0
geometry_msgs/Vector3 velocity   # m/s; z is 0
float64[16] covariance           # of (x, y, vx, vy), row by row
float64 existence                # probability that the target is real
float64[3] extent                # xx, xy, yy, m^2: the spread of the object's points, noise aside
