"""The job life cycle, the work that jobs do, and the store. Internal."""
