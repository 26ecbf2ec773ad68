"""The sensor nodes, which turn a driver or a scene into detections."""
