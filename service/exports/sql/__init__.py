"""A model as one SELECT, in each dialect of SQL."""
