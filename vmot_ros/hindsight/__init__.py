"""The best tracks that a recording can give: each is judged and smoothed by what came after."""
