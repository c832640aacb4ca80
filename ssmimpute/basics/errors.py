"""The error that is raised for any input that cannot be used. The core defines it, and this package exports it."""

from ssm_core import SSMImputeError

__all__ = ["SSMImputeError"]
