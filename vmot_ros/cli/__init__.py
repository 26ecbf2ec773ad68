"""The vmot command."""
