"""Shared utilities: errors, notices, job control, results, tables, Numba and HiGHS wrappers, atomic writes."""
