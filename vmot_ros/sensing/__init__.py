"""Scans, clouds and boxes to world-frame detections."""
