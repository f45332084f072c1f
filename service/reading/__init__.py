"""From an uploaded file to a typed table, in a process of its own."""
