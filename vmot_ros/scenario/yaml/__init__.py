"""YAML values that know their key and line, so that an error can name them."""
