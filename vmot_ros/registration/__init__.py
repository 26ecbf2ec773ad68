"""Learning the errors of the sensors' poses from the targets that they share.

A sighting is where one sensor saw one target. A sensor's observations are its sightings of one
update, with its pose estimate: its pose, and what it believed of that pose's error. A frame has
several sensors' observations at one time. The slack of two sensors is the variance of the shift
that remains between them. With little slack their sightings are matched one by one; with more, by a
search of patterns.

A place in the plane is a complex number here, x + iy, so that a rotation is a product.
"""
