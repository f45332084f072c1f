"""Cards and reports."""
