"""When an update starts, and what is done about odd stamps and silence."""
