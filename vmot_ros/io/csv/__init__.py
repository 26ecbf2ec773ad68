"""The CSV files of detections, poses, truth and tracks."""
