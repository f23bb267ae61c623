"""Pole placement."""

from ._pairs import with_paired_poles

sb01bd = sb01dd = sb01md = with_paired_poles
