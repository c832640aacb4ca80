"""The error that every refusal raises. It is defined in the core, and is public under this package's name."""

from ssm_core import SSMImputeError

__all__ = ["SSMImputeError"]
