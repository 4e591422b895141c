"""How many threads this process can keep busy."""


def available_cpus() -> int:
    """Count the CPUs, within CPU affinity and the quota of a container."""
    from loky import cpu_count  # Only now, since help does not need it.

    return int(cpu_count())
