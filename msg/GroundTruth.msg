# Where the simulated or recorded targets really are. No tracker subscribes to it.

std_msgs/Header header  # the world frame
string[] ids
float64[] positions     # x, y of each target, m
