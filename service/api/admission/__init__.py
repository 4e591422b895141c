"""Admission control: authentication, the bounded queue, and the limits on a connection."""
