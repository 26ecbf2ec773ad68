"""Publishers and subscriptions that several nodes use."""
