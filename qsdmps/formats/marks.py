"""What a migration leaves in the settings of a run where today's terms fall short."""

NOT_STORED = "not stored"
"""This value stands in for one that the format did not hold. It counts as equal to any other."""

OUTDATED = "outdated"
"""Under this key, an observable says in words how its definition differs from today's."""

LOCAL_EVENTS = "local_events"
"""A run has this key if its local channels acted as random events. See the module `local_events`."""
