"""The job mechanism: the queue, leases, the runner, the sweep and the worker process.

May import all the rest of `worker`, none of which imports it.
"""
