"""What every request meets: the app, access, middleware, errors, bodies and metrics.

May import `prediction` and what it may. Only `app`, which mounts them, imports the routes.
"""
