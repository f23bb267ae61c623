"""Samplers and excuses, in a module for each family of routines that needs any. See ../README.md."""
