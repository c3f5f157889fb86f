"""What can go wrong with the database, in words for its user."""


class StoreError(Exception):
    """The database could not do what was asked."""


class RefusedError(StoreError):
    """The request itself is wrong: not our file, no such campaign, the wrong state."""


class BusyError(StoreError):
    """Another program holds the write lock."""


class DiskFullError(StoreError):
    """A write failed, most likely because the disk is full."""
