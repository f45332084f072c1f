"""What the command line runs: the API, the supervisor, the embedded store and `riskcard fit`.

May import all the rest of `service` but `cli`.
"""
