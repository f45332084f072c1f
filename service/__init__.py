"""The HTTP API, its pages and exports, and the command line. Internal."""
