"""Everything that outlives a request, in Redis. docs/architecture.md gives the format.

May import `tables`.
"""

from worker.store.connection import Connection
from worker.store.datasets import Datasets
from worker.store.jobs import Jobs
from worker.store.models import Models

__all__ = ["Store"]


class Store:
    def __init__(self, url: str) -> None:
        self.connection = Connection(url)
        self.datasets = Datasets(self.connection)
        self.jobs = Jobs(self.connection)
        self.models = Models(self.connection)
