# What a tracker has learned of the error of one sensor's pose. The sensor is at reported + offset.
# Its points move with it: they turn by the offset's yaw about the reported position.

std_msgs/Header header  # the time of the sensor's last scan; the world frame
string sensor           # the sensor's name in the scenario

float64[3] reported     # x, y in m and yaw in rad, as the sensor or the scenario gave them
float64[3] offset       # the same
float64[9] covariance   # of the offset, by rows
