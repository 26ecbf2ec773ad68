# All that one sensor saw at one time. It goes to that sensor's own tracker and to no other.
# A message with no points says that the sensor looked and saw nothing.

std_msgs/Header header  # when the scan was taken; the world frame
string sensor           # the sensor's name in the scenario
uint32 sequence         # one more than in the message before; a gap shows dropped scans

bool has_pose           # false: the sensor stands where the scenario says
float64 sensor_x        # m, world frame
float64 sensor_y        # m
float64 sensor_yaw      # rad

float64[] points        # x, y of each point, m, world frame
float64[] covariances   # empty, or xx, xy, yy of each point, m^2; all zero: the sensor's noise
float64[] scores        # empty, or one for each point, 0 to 1; NaN: this point has none
