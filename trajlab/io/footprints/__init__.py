"""Readers of the gridded footprints that other particle models write."""
