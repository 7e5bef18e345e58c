"""Bytes and text into values and documents, within the limits on size."""
