"""Typed tables, and how their cells become values."""
