"""A model in forms that other systems run."""
