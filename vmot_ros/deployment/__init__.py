"""The list of processes that run a scenario, and its launch form."""
