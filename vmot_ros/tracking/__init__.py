"""The tracker of one node: arrays in, arrays out. docs/method.md has its equations."""
