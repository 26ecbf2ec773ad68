"""Pictures, markers, the RViz file and recordings."""
