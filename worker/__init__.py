"""The work that jobs do, the job mechanism, and the store. Internal.

May import `solver` and `schemas`. `settings` and `logs` serve the API too.
"""
