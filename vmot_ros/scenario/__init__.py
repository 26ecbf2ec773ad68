"""The description of a deployment, its YAML reader, and the presets."""
