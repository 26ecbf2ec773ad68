# One node's confirmed tracks after one update.

std_msgs/Header header  # a whole multiple of the period; the world frame
string node             # the sensor that holds this estimate, or "centre"
Track[] tracks          # by ascending id
