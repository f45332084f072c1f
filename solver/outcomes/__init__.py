"""The two kinds of outcome, yes/no and timed, behind one interface: `observed`.

The API uses these too, so they import no numba. May import `survival` and `measures`.
"""
