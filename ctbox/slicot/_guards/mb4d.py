"""Balancing of complex pencils."""

from ._hamiltonian_balancing import mb4dpz

__all__ = ["mb4dpz"]
